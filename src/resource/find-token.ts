import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { bodyType, parsedBody } from '../http/body.js';
import { parseForm } from '../http/form.js';
import { isStreamed } from '../http/framing.js';
import { headersOf } from '../http/middleware.js';
import { peekBody } from '../http/peek.js';
import { queryOf } from '../http/request.js';
import { parseAuthorization } from '../protocol/challenge.js';
import { LIMITS } from '../protocol/limits.js';
import { because } from '../protocol/refusals.js';
import { Denial, NO_TOKEN } from './denial.js';

export interface Presented {
  way: 'Bearer' | 'DPoP' | 'apiKey';
  token: string;
}

export interface Places {
  unsafeQueryToken?: boolean;
  apiKeyHeader?: string;
}

const SCHEMES = new Map<string, Presented['way']>([
  ['bearer', 'Bearer'],
  ['dpop', 'DPoP'],
]);

async function formOf(req: IncomingMessage): Promise<Record<string, unknown>> {
  const parsed = parsedBody(req);
  // A streamed body may be empty, or slow to come, so it is read only if there are no credentials in the header.
  if (parsed || (isStreamed(req) && req.headers.authorization)) return parsed ?? {};
  return parseForm((await peekBody(req, LIMITS.bodyBytes)) ?? '', req.headers['content-type']);
}

function choose(
  req: IncomingMessage,
  headers: IncomingHttpHeaders,
  { unsafeQueryToken, apiKeyHeader }: Places,
  inForm: unknown,
): Presented | Denial {
  const found: { way: Presented['way']; token: unknown }[] = [];
  const header = parseAuthorization(headers.authorization);
  const way = header && SCHEMES.get(header.scheme);
  if (way) found.push({ way, token: header.credentials });
  if (inForm) found.push({ way: 'Bearer', token: inForm });
  const inQuery = unsafeQueryToken && queryOf(req).access_token;
  if (inQuery) found.push({ way: 'Bearer', token: inQuery });
  const apiKey = apiKeyHeader && headers[apiKeyHeader];
  if (apiKey) found.push({ way: 'apiKey', token: apiKey });

  const [first] = found;
  if (!first) return NO_TOKEN;
  // RFC 6750 §2.
  if (found.length > 1) return new Denial(because('malformed', { words: 'Send the token in one place only' }));
  if (typeof first.token !== 'string' || !/^\S+$/.test(first.token)) {
    return new Denial(because('malformed', { words: 'The token is malformed' }));
  }
  return first as Presented;
}

/** The one token that a request presents. Only a form body makes this wait. */
export function findToken(req: IncomingMessage, places: Places): Presented | Denial | Promise<Presented | Denial> {
  const headers = headersOf(req);
  // RFC 6750 §2.2: a form, and not with GET.
  const hasForm = bodyType(headers) === 'form' && req.method !== 'GET' && req.method !== 'HEAD';
  if (!hasForm) return choose(req, headers, places, undefined);
  return formOf(req).then((form) => choose(req, headers, places, form.access_token));
}
