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
