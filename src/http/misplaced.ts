/** RFC 6749 §2.3.1 and §4.1.3 want parameters in the body. A client that has them in the query is told so. */
import type { IncomingMessage } from 'node:http';
import { invalidRequest, parameterMissedBy } from '../protocol/errors.js';
import { queryOf } from './request.js';

export function misplaced(req: IncomingMessage, name: string | undefined): Error | undefined {
  if (name === undefined || queryOf(req)[name] === undefined) return undefined;
  return invalidRequest(`${name} is in the query. Parameters belong in the body, as application/x-www-form-urlencoded`);
}

/** The error or, if it is about a parameter that is there after all, one that says where. */
export const orMisplaced = (req: IncomingMessage, error: unknown): unknown =>
  misplaced(req, parameterMissedBy(error)) ?? error;
