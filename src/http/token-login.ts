import type { IncomingMessage } from 'node:http';

const admitted = new WeakSet<IncomingMessage>();

/** Notes that a guard, not a login, put the user on this request. */
export function markAdmittedByToken(req: IncomingMessage): void {
  admitted.add(req);
}

export function isAdmittedByToken(req: IncomingMessage): boolean {
  return admitted.has(req);
}
