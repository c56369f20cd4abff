import type { IncomingMessage } from 'node:http';

/** Looks at requests for which `currentUser` gave nobody, and warns once of one that comes from the login page. */
export function watchForLoginLoop(issuer: string): (req: IncomingMessage, login: string) => void {
  let hasWarned = false;
  const pageOf = (address: string): string => (URL.canParse(address, issuer) ? new URL(address, issuer).pathname : '');
  return ({ headers: { referer, 'sec-fetch-site': site } }, login) => {
    if (hasWarned || site !== 'same-origin' || !referer || pageOf(referer) !== pageOf(login)) return;
    hasWarned = true;
    process.emitWarning(
      'Grantwell: a user came back from "loginPage", and "currentUser" still gave nobody. It must read what your login ' +
        'sets, such as req.user or req.session.user, and provider.middleware must come after your session middleware.',
    );
  };
}
