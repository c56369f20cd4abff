import type { IncomingMessage, ServerResponse } from 'node:http';
import { challenge } from '../protocol/challenge.js';
import type { PublicError } from '../protocol/public-error.js';

/** RFC 6749 §5.1. */
export function forbidCaching(res: ServerResponse): void {
  res.setHeader('Cache-Control', 'no-store');
  res.setHeader('Pragma', 'no-cache');
}

export function sendJson(res: ServerResponse, status: number, body: unknown): void {
  const text = JSON.stringify(body);
  if (res.statusCode !== status) res.statusCode = status;
  res.setHeader('Content-Type', 'application/json');
  forbidCaching(res);
  res.end(text);
}

export function sendEmpty(res: ServerResponse, status: number): void {
  res.statusCode = status;
  forbidCaching(res);
  res.end();
}

/** RFC 6749 §5.2. */
export function sendError(res: ServerResponse, { status, params }: PublicError): void {
  if (status === 401 && params.error === 'invalid_client' && !res.hasHeader('WWW-Authenticate')) {
    res.setHeader('WWW-Authenticate', challenge('Basic', { realm: 'Clients' }));
  }
  // The rest of an oversized body is not worth receiving.
  if (status === 413 && (res.req as IncomingMessage | undefined)?.httpVersionMajor !== 2)
    res.setHeader('Connection', 'close');
  sendJson(res, status, params);
}
