/** RFC 6749 §2.3.1 and §4.1.3 want parameters in the body. A client that has them in the query is told so. */
import type { IncomingMessage } from 'node:http';
import { invalidRequest, refusalIn } from '../protocol/refusals.js';
import { queryOf } from './request.js';

export function misplaced(req: IncomingMessage, name: string): Error | undefined {
  if (queryOf(req)[name] === undefined) return undefined;
  return invalidRequest(`${name} is in the query. Parameters belong in the body, as application/x-www-form-urlencoded`);
}

/** The error or, if it is about a parameter that is there after all, one that says where. */
export function orMisplaced(req: IncomingMessage, error: unknown): unknown {
  const { name, page } = refusalIn(error) ?? {};
  return (name === 'missingParameter' && misplaced(req, String(page?.values?.name))) || error;
}
