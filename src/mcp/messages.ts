/** The tools that a request to an MCP server calls. What we cannot read is refused, since the host might read it. */
import type { IncomingMessage } from 'node:http';
import { isObject } from '../base/values.js';
import { hasBody } from '../http/framing.js';
import { extras } from '../http/middleware.js';
import { peekBody } from '../http/peek.js';
import { LIMITS } from '../protocol/limits.js';
import { invalidRequest, refused } from '../protocol/refusals.js';
import { member, refuseRepeats } from './look-alikes.js';

function parse(raw: Buffer | string): unknown {
  const text = raw.toString().replace(/^\uFEFF/, '');
  let body: unknown;
  try {
    body = JSON.parse(text);
  } catch {
    throw invalidRequest('The request body is not valid JSON in UTF-8');
  }
  refuseRepeats(text);
  return body;
}

/** The host's parser would decode these, and might find other words than we do. */
function checkPlain({ headers }: IncomingMessage): void {
  const isOtherCharset = /charset(?!\s*=\s*"?utf-?8"?\s*(;|$))/i.test(headers['content-type'] ?? '');
  if (isOtherCharset || !/^(identity)?$/i.test(headers['content-encoding'] ?? '')) {
    throw refused('encoded', { words: 'The request body must be UTF-8, and not compressed' });
  }
}

/** What the host's parser made of the body or, with none in front, the body itself, which stays there to be read. */
async function bodyOf(req: IncomingMessage): Promise<unknown> {
  const { body } = extras(req);
  if (typeof body === 'string' || Buffer.isBuffer(body)) return parse(body);
  // Express 4's parsers leave `{}` behind for a type that they do not read.
  if (Array.isArray(body) || (isObject(body) && Object.keys(body).length > 0) || !hasBody(req)) return body;
  if (!req.readable) {
    if (isObject(body)) return body;
    throw new Error('Grantwell: something has read the body before protectMcp(), and has not left it in req.body.');
  }

  checkPlain(req);
  const raw = await peekBody(req, LIMITS.mcpBodyBytes);
  if (!raw && req.destroyed) throw invalidRequest('The request body was cut short');
  if (!raw) throw refused('tooLarge', { most: LIMITS.mcpBodyBytes });
  return raw.length > 0 ? (extras(req).body = parse(raw)) : undefined;
}

export async function calledTools(req: IncomingMessage): Promise<string[]> {
  // Older revisions of MCP allow a batch.
  return [await bodyOf(req)].flat().flatMap((message: unknown) => {
    if (!isObject(message)) return [];
    const [method = '', params] = [member(message, 'method'), member(message, 'params')];
    const name = method === 'tools/call' ? isObject(params) && member(params, 'name') : '';
    // A list of one name would find that method or tool in an object.
    if (typeof method !== 'string' || typeof name !== 'string')
      throw invalidRequest('A method, and the name of a tool, must be strings');
    return method === 'tools/call' ? [name] : [];
  });
}
