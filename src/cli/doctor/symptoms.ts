/** From a reply that is not Grantwell's to what probably stands in its way. */
import { CLOCK_TOLERANCE_SECONDS } from '../../protocol/jwt.js';
import { fill } from '../../words/wording.js';
import { FOREIGN_PAGE, shown, type Reply, type Visit } from './visit.js';

export const PASS_ON = 'Have your proxy pass it on unchanged.';

const FIX = {
  login:
    'Login middleware is in front of it, and clients have no cookie. Mount {mount} before that middleware, or exempt this path.',
  csrf: 'CSRF middleware, or a firewall, is in front of it. Mount {mount} before your CSRF check: Grantwell guards its own forms.',
  blocked: 'A proxy or a firewall refuses this path, as many do with a name that begins with a dot. Let it through.',
  moved:
    'Clients follow no redirect here. Give them the address that it leads to, and use that as "issuer" or "resource".',
  missing: 'Have your proxy pass this path on unchanged, and mount {mount} at the root, before any catch-all route.',
  store:
    "The store is down, or slow to wake. Its error is in the server's log, and `grantwell health` checks it from there.",
  gateway: 'Your proxy cannot reach the app. Check that the app is running, and the port that the proxy calls.',
  failed:
    "Something failed, perhaps middleware in front that wants a session or a CSRF token. Look in the server's log.",
  silent: 'Check the address, the certificate, and that the server is running.',
};

function causeOf({ url, status, headers, text, json }: Reply): keyof typeof FIX {
  if (status === 0) return 'silent';
  if (status >= 300 && status < 400) {
    const location = headers.get('location') ?? '';
    const bare = (address: string): string => new URL(address, url).pathname.replace(/\/$/, '');
    return URL.canParse(location, url) && bare(location) === bare(url) ? 'moved' : 'login';
  }
  if (json?.error === 'temporarily_unavailable') return 'store';
  if (status === 403 && url.includes('/.well-known/')) return 'blocked';
  if (status >= 400 && (/[cx]srf|forgery/i.test(text) || status === 403 || status === 419)) return 'csrf';
  if (status === 401 || /type=["']?password/i.test(text)) return 'login';
  if (status >= 500) return status === 500 ? 'failed' : 'gateway';
  return 'missing';
}

/** `mount` is the middleware that should have answered. */
export function symptomOf(reply: Reply, mount = 'provider.middleware'): [message: string, advice: string] {
  const { url, status, headers, text, json } = reply;
  const location = headers.has('location') ? `, with a redirect to ${shown(headers.get('location'))}` : '';
  const content = status >= 300 ? '' : json ? ', with other JSON' : ', with no JSON';
  const message = status === 0 ? `${url} gave no answer: ${text}` : `${url} answered ${status}${location || content}`;
  return [message, fill(FIX[causeOf(reply)], { mount })];
}

const allowsAnyPage = ({ headers }: Reply): boolean =>
  ['*', FOREIGN_PAGE.origin].includes(headers.get('access-control-allow-origin') ?? '');

/** Whether an app in a browser could read these documents, and post to this address. */
export async function checkCors(visit: Visit, documents: Reply[], postedTo: string | undefined): Promise<void> {
  const headers = {
    ...FOREIGN_PAGE,
    'access-control-request-method': 'POST',
    'access-control-request-headers': 'authorization',
  };
  const preflight = postedTo === undefined ? [] : [await visit.send(postedTo, { method: 'OPTIONS', headers })];
  const closed = [...documents, ...preflight].filter((reply) => reply.status >= 300 || !allowsAnyPage(reply));
  if (closed.length === 0) visit.ok('cors', 'Apps in a browser can call it');
  else {
    const advice =
      "Mount Grantwell's middleware with app.use, so that it gets OPTIONS, and before any CORS middleware of yours. Also have your proxy pass OPTIONS and the Access-Control headers on.";
    visit.problem('cors', `Apps in a browser cannot call ${closed.map(({ url }) => url).join(' or ')}`, advice);
  }
}

export function checkClock(visit: Visit, { headers }: Reply): void {
  // A cache keeps the date of its copy, and says how old that is.
  const seconds = Math.round((Date.parse(headers.get('date') ?? '') - Date.now()) / 1000 + Number(headers.get('age')));
  if (Number.isNaN(seconds)) visit.skip('clock', 'The server sends no Date header');
  else if (Math.abs(seconds) <= CLOCK_TOLERANCE_SECONDS)
    visit.ok('clock', "The server's clock agrees with this machine's");
  else {
    const message = `The server's clock is ${Math.abs(seconds)} seconds ${seconds > 0 ? 'ahead of' : 'behind'} this machine's`;
    visit.problem(
      'clock',
      message,
      `Set both by NTP. Assertions and DPoP proofs fail beyond ${CLOCK_TOLERANCE_SECONDS} seconds.`,
    );
  }
}
