/** A hint for a host whose `issuer` or `resource` is not the address that its callers use. It changes no reply. */
import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import { isLoopback } from '../protocol/redirect-uri.js';
import { headersOf } from './middleware.js';
import { hostOf } from './request.js';

/** Anyone can write these headers, so only a plain name is taken. */
const HOST = /^[\w.:[\]-]{1,100}$/;

function forwardedHost({ headers }: IncomingMessage): string | undefined {
  const named = headers['x-forwarded-host']?.toString() ?? /\bhost="?([^";,]+)/i.exec(headers.forwarded ?? '')?.[1];
  return named?.split(',')[0]?.trim();
}

/** The host that the caller used, if it is clearly not the expected one. */
function otherHost(req: IncomingMessage, expected: URL): string | undefined {
  const forwarded = forwardedHost(req);
  const host = forwarded ?? hostOf(req) ?? '';
  if (!HOST.test(host) || !URL.canParse(`http://${host}`)) return undefined;
  const used = new URL(`${expected.protocol}//${host}`);
  const isProxied = forwarded !== undefined || req.headers['x-forwarded-for'] !== undefined;
  // A proxy may leave the port out, or name its own.
  if (isProxied ? used.hostname === expected.hostname : used.host === expected.host) return undefined;
  if (forwarded !== undefined || isLoopback(expected)) return host;
  // A proxy or a health check calls us by an IP address, or by a name with no dot.
  const isInternal = isLoopback(used) ? isProxied : isIP(used.hostname) > 0 || !used.hostname.includes('.');
  return isInternal ? undefined : host;
}

/** Looks at requests that a client or a browser makes first, and warns once. */
export function watchAddress(option: 'issuer' | 'resource', address: string): (req: IncomingMessage) => void {
  const expected = new URL(address);
  let hasWarned = false;
  return (req) => {
    // supertest names no agent, and picks a new port for each request.
    const host = !hasWarned && headersOf(req)['user-agent'] !== undefined && otherHost(req, expected);
    if (!host) return;
    hasWarned = true;
    process.emitWarning(
      `Grantwell: a request came for ${host}, but "${option}" is ${address}. Clients are sent to that address, and ` +
        `refuse one that differs from the one that they were given. Correct "${option}" or, if it is right and a ` +
        'proxy changes the Host header, have the proxy send X-Forwarded-Host.',
    );
  };
}
