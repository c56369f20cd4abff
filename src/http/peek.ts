import type { IncomingMessage } from 'node:http';
import { hasArrived, hasBody } from './framing.js';

/**
 * Reads a request's body and puts it back, so that the route's own parser or proxy still gets all of it.
 * Gives `undefined` for a body that is over the limit or cut short.
 */
export function peekBody(req: IncomingMessage, mostBytes: number): Promise<Buffer | undefined> {
  // Reading an empty body ends the stream, with nothing to put back.
  if (!hasBody(req) || req.destroyed) return Promise.resolve(undefined);
  return new Promise((resolve) => {
    const chunks: Buffer[] = [];
    let size = 0;

    const finish = (): void => {
      req.off('readable', read).off('close', finish);
      const body = Buffer.concat(chunks);
      // This must happen in the turn of the last read, before the stream announces its end.
      if (size > 0 && req.readable) req.unshift(body);
      resolve(hasArrived(req) && size <= mostBytes ? body : undefined);
    };
    const read = (): void => {
      while (req.readableLength > 0) {
        const chunk = Buffer.from(req.read() as Buffer);
        chunks.push(chunk);
        size += chunk.length;
      }
      if (hasArrived(req) || size > mostBytes) finish();
    };
    req.on('readable', read).on('close', finish);
  });
}
