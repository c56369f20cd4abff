import { printable } from './errors.js';
import { LIMITS } from './limits.js';

/** A `WWW-Authenticate` value (RFC 6750 §3). No attribute can break out of its quotes. */
export function challenge(scheme: string, attributes: Partial<Record<string, string>>): string {
  const pairs = Object.entries(attributes).flatMap(([name, value]) =>
    value ? [`${name}="${printable(value, LIMITS.uriLength)}"`] : [],
  );
  return `${scheme} ${pairs.join(', ')}`;
}

/** Splits an `Authorization` value. The scheme is matched in any case, before any run of spaces (RFC 9110 §11.4). */
export function parseAuthorization(header: string | undefined): { scheme: string; credentials: string } | undefined {
  if (!header) return undefined;
  const space = header.indexOf(' ');
  if (space === -1) return { scheme: header.toLowerCase(), credentials: '' };
  return { scheme: header.slice(0, space).toLowerCase(), credentials: header.slice(space).trim() };
}
