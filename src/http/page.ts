import type { ServerResponse } from 'node:http';
import { forbidCaching } from './reply.js';

/** Sends HTML that is never cached or framed (RFC 9700 §4.16), under these further CSP directives. */
export function sendPage(res: ServerResponse, status: number, html: string, directives: readonly string[]): void {
  res.statusCode = status;
  res.setHeader('Content-Type', 'text/html; charset=utf-8');
  res.setHeader('Content-Security-Policy', [...directives, "base-uri 'none'", "frame-ancestors 'none'"].join('; '));
  res.setHeader('X-Frame-Options', 'DENY');
  res.setHeader('X-Content-Type-Options', 'nosniff');
  // Not `no-referrer`: that would blank the Origin header of our own forms.
  res.setHeader('Referrer-Policy', 'same-origin');
  forbidCaching(res);
  res.end(html);
}
