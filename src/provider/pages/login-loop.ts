import type { IncomingMessage } from 'node:http';

/**
 * Looks at requests for which `currentUser` gave nobody, and warns once of one that came from a client and now comes
 * again from a page of the host's. `Referer` would say which page, but `helmet()` turns that off.
 */
export function watchForLoginLoop(): (req: IncomingMessage, returnTo: string) => void {
  let hasWarned = false;
  let last: string | undefined;
  return ({ headers }, returnTo) => {
    if (hasWarned || !returnTo.includes('client_id=')) return;
    if (headers['sec-fetch-site'] !== 'same-origin') last = returnTo;
    else if (last === returnTo) {
      hasWarned = true;
      process.emitWarning(
        'Grantwell: a user came back from "loginPage", and "currentUser" still gave nobody. It must read what your login ' +
          'sets, such as req.user or req.session.user, and provider.middleware must come after your session middleware.',
      );
    }
  };
}
