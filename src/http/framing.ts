/** Where a request's body begins and ends, which HTTP/1 and HTTP/2 tell in different ways. */
import type { IncomingMessage } from 'node:http';
import type { ServerHttp2Stream } from 'node:http2';
import { headersOf } from './middleware.js';

function http2StreamOf(req: IncomingMessage): ServerHttp2Stream | undefined {
  return req.httpVersionMajor === 2 ? (req as { stream?: ServerHttp2Stream }).stream : undefined;
}

/** Whether a body follows whose length is not known, and may be zero. */
export function isStreamed(req: IncomingMessage): boolean {
  const { 'content-length': length, 'transfer-encoding': encoding } = headersOf(req);
  return encoding !== undefined || (length === undefined && http2StreamOf(req)?.endAfterHeaders === false);
}

export function hasBody(req: IncomingMessage): boolean {
  return isStreamed(req) || Number(headersOf(req)['content-length']) > 0;
}

/** Whether all of the body is here. Over HTTP/2, `complete` waits until it has been read, or the stream is reset. */
export function hasArrived(req: IncomingMessage): boolean {
  const stream = http2StreamOf(req);
  return stream ? stream.readableEnded && !stream.aborted : req.complete;
}
