import type { IncomingMessage } from 'node:http';

const ADMITTED = Symbol('admitted by token');

/** Notes that a guard, not a login, put the user on this request. */
export function markAdmittedByToken(req: IncomingMessage): void {
  Reflect.set(req, ADMITTED, true);
}

export function isAdmittedByToken(req: IncomingMessage): boolean {
  return ADMITTED in req;
}
