import type { IncomingMessage, ServerResponse } from 'node:http';
import { refused } from '../protocol/refusals.js';
import { sendEmpty } from './reply.js';

/** Opens an endpoint that takes no cookies to every origin. True if the request was a preflight, now answered. */
export function openToAllOrigins(
  req: IncomingMessage,
  res: ServerResponse,
  methods: readonly string[],
  exposed = 'WWW-Authenticate, Retry-After',
): boolean {
  res.setHeader('Access-Control-Allow-Origin', '*');
  if (req.headers.origin !== undefined) res.setHeader('Access-Control-Expose-Headers', exposed);
  if (req.method !== 'OPTIONS') return false;

  res.setHeader('Access-Control-Allow-Methods', methods.join(', '));
  // The wildcard does not cover Authorization.
  res.setHeader('Access-Control-Allow-Headers', 'Authorization, Content-Type, DPoP, *');
  res.setHeader('Access-Control-Max-Age', '86400');
  sendEmpty(res, 204);
  return true;
}

export function checkMethod(req: IncomingMessage, res: ServerResponse, methods: readonly string[]): void {
  if (methods.includes(req.method === 'HEAD' ? 'GET' : (req.method ?? ''))) return;
  res.setHeader('Allow', methods.join(', '));
  throw refused('wrongMethod', { methods: methods.join(' or ') });
}
