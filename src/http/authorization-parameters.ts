import type { IncomingMessage } from 'node:http';
import { readParameters, type Parameters } from '../protocol/parameters.js';
import { bodyType, readBody } from './body.js';
import { queryOf } from './request.js';

/** An authorization request is in the query or, for a POST whose query names no client, in the body (RFC 6749 §3.1). */
export async function readAuthorizationParameters(req: IncomingMessage): Promise<Parameters> {
  const query = queryOf(req);
  if (req.method !== 'POST') return readParameters(query);
  const body = await readBody(req);
  if (query.client_id === undefined) return readParameters({ ...query, ...body }, bodyType(req.headers));
  return readParameters({ response_type: body.response_type, ...query });
}
