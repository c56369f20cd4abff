import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { isObject } from '../base/values.js';
import { LIMITS } from '../protocol/limits.js';
import { readParameters, wellFormed, type Parameters } from '../protocol/parameters.js';
import { invalidRequest, refused } from '../protocol/refusals.js';
import { parseForm } from './form.js';
import { hasArrived, hasBody } from './framing.js';
import { extras, headersOf } from './middleware.js';

type Fields = Record<string, unknown>;

export function bodyType(headers: IncomingHttpHeaders): 'form' | 'json' | undefined {
  const type = headers['content-type'] ?? '';
  if (/^\s*application\/x-www-form-urlencoded\s*(;|$)/i.test(type)) return 'form';
  return /^\s*application\/([\w.-]+\+)?json\s*(;|$)/i.test(type) ? 'json' : undefined;
}

function collect(req: IncomingMessage): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const cutShort = (): void => {
      if (!req.readableEnded) reject(invalidRequest('The request body was cut short'));
    };
    req.on('data', (chunk: Buffer | string) => {
      size += Buffer.byteLength(chunk);
      if (size > LIMITS.bodyBytes) reject(refused('tooLarge', { most: LIMITS.bodyBytes }));
      else chunks.push(typeof chunk === 'string' ? Buffer.from(chunk) : chunk);
    });
    req.on('end', () => {
      resolve(Buffer.concat(chunks));
    });
    req.on('close', cutShort).resume();
  });
}

function parseJson(text: string): Fields {
  let value: unknown;
  try {
    value = JSON.parse(text.replace(/^\uFEFF/, '') || '{}');
  } catch {
    // The parser's message quotes the body, which may hold a secret.
    throw invalidRequest('The request body is not valid JSON in UTF-8');
  }
  if (!isObject(value)) throw invalidRequest('The request body must be a JSON object');
  return value;
}

function parse(headers: IncomingHttpHeaders, raw: Buffer | string): Fields {
  const type = bodyType(headers);
  if (type === 'form') return parseForm(raw, headers['content-type']);
  return type === 'json' ? parseJson(raw.toString()) : {};
}

/** What the host's parser made of the body, or `undefined` if nothing has read it. */
export function parsedBody(req: IncomingMessage): Fields | undefined {
  const { body } = extras(req);
  if (typeof body === 'string' || Buffer.isBuffer(body)) return parse(headersOf(req), body);
  // Express 4's parsers leave `{}` behind for a type that they do not read.
  if (isObject(body) && Object.keys(body).length > 0) return body;
  return req.readable ? undefined : {};
}

/** The fields of a form or JSON body, which are also left in `req.body`. */
export async function readBody(req: IncomingMessage): Promise<Fields> {
  const headers = headersOf(req);
  if (Number(headers['content-length']) > LIMITS.bodyBytes) throw refused('tooLarge', { most: LIMITS.bodyBytes });
  let fields = parsedBody(req);
  if (!fields) {
    if (!bodyType(headers)) return {};
    if (!/^(identity)?$/i.test(headers['content-encoding'] ?? '')) {
      throw refused('encoded', { words: 'The request body must not be compressed' });
    }
    // A small body has arrived whole by the next turn, and can then be taken without a stream's events.
    if (!hasArrived(req)) await nextTurn();
    const isWhole = hasArrived(req) && req.readableLength <= LIMITS.bodyBytes;
    fields = parse(headers, isWhole ? ((req.read() as Buffer | null) ?? '') : await collect(req));
    // Tells a later Express 4 parser not to wait for the stream.
    Reflect.set(req, '_body', true);
  }
  extras(req).body = fields;
  return fields;
}

/** A body that we cannot read must not pass for an empty one: it may hold a refusal, or a narrower scope. */
export function checkReadable(req: IncomingMessage, fields: Fields = parsedBody(req) ?? {}): void {
  const headers = headersOf(req);
  if (bodyType(headers) || Object.keys(fields).length > 0 || !hasBody(req)) return;
  const sent = /^\s*multipart\//i.test(headers['content-type'] ?? '') ? 'is multipart' : 'has another Content-Type';
  throw invalidRequest(`The request body ${sent}. Send application/x-www-form-urlencoded`);
}

const LAST_READ = Symbol('parameters');

interface Reading {
  fields: Fields;
  parameters: Parameters;
}

function isUnchanged(before: Fields, fields: Fields): boolean {
  const names = Object.keys(fields);
  const isSameText = (name: string): boolean => typeof fields[name] === 'string' && fields[name] === before[name];
  return names.length === Object.keys(before).length && names.every(isSameText);
}

/**
 * The OAuth parameters among a body's fields. A malformed one is `invalid_request`. Each step of a token request asks,
 * and they are worked out again only if the host's middleware or a plugin has changed the body in between.
 */
export function bodyParameters(req: IncomingMessage, fields: Fields = parsedBody(req) ?? {}): Parameters {
  const last = Reflect.get(req, LAST_READ) as Reading | undefined;
  if (last && isUnchanged(last.fields, fields)) return last.parameters;
  const parameters = wellFormed(readParameters(fields, bodyType(headersOf(req))));
  Reflect.set(req, LAST_READ, { fields: { ...fields }, parameters } satisfies Reading);
  return parameters;
}

export async function readBodyParameters(req: IncomingMessage): Promise<Parameters> {
  const fields = await readBody(req);
  checkReadable(req, fields);
  return bodyParameters(req, fields);
}
