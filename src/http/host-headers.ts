/** Headers that middleware such as `helmet()` and `cors()` puts on every reply, ours included. */
import type { ServerResponse } from 'node:http';

/** With these another origin could read a page, a CDN could keep it, or the brand's logo would not load. */
const UNWANTED = [
  'Access-Control-Allow-Origin',
  'Access-Control-Allow-Credentials',
  'CDN-Cache-Control',
  'Surrogate-Control',
  'Cross-Origin-Embedder-Policy',
];

/** An application's unit test may give us a mock response, with no headers to read. */
function hostHeader(res: Partial<ServerResponse>, name: string): string | undefined {
  return res.getHeader?.(name)?.toString();
}

export function dropUnwantedHeaders(res: ServerResponse): void {
  for (const name of UNWANTED) if (hostHeader(res, name) !== undefined) res.removeHeader(name);
}

/** One reply with an opener policy, a redirect too, cuts a client's pop-up off from its opener for good. */
export function keepOpener(res: ServerResponse): void {
  if (hostHeader(res, 'Cross-Origin-Opener-Policy')) res.setHeader('Cross-Origin-Opener-Policy', 'unsafe-none');
}

/** Whether the host's pages say where their forms may lead. */
export function restrictsForms(res: ServerResponse): boolean {
  return /(^|[;,])\s*form-action\b/i.test(hostHeader(res, 'Content-Security-Policy') ?? '');
}

/** On a stand-in for a response: the one that is sent in the end. */
export const REAL_RESPONSE = Symbol('real response');

/** Sends this reply with no cookie. Session middleware sets its own last, from a wrapper around `writeHead`, which this skips. */
export function withholdCookies(given: ServerResponse): void {
  const res = (Reflect.get(given, REAL_RESPONSE) as ServerResponse | undefined) ?? given;
  res.removeHeader('Set-Cookie');
  const { writeHead } = Object.getPrototypeOf(res) as { writeHead?: (...args: unknown[]) => unknown };
  Reflect.set(res, 'writeHead', (...args: unknown[]) => {
    res.removeHeader('Set-Cookie');
    return writeHead?.apply(res, args);
  });
}
