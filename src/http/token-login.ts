import type { IncomingMessage } from 'node:http';
import { isObject } from '../base/values.js';
import { extras } from './middleware.js';

const admitted = new WeakSet<IncomingMessage>();

/** For a guard whose `authInfo` may have any shape, or may not reach this request. */
export function markAdmittedByToken(req: IncomingMessage): void {
  admitted.add(req);
}

/** Whether a guard, not a login, put the user on this request. */
export function isAdmittedByToken(req: IncomingMessage): boolean {
  const { authInfo } = extras(req);
  return (isObject(authInfo) && 'clientId' in authInfo) || admitted.has(req);
}
