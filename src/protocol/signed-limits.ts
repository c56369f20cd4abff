/** The limits that a signer has put in an assertion. */
import type { JWTPayload } from 'jose';
import { invalidAssertion } from './refusals.js';
import { toScopeList } from './scope.js';

/** RFC 9396 §2. To overlook a limit that was signed would give more than its signer meant. */
export function refuseUnreadableLimits({ authorization_details: details, scope }: JWTPayload): void {
  const isEmpty = details === null || (Array.isArray(details) && details.length === 0);
  if (details === undefined || (isEmpty && scope !== undefined)) return;
  throw invalidAssertion("This server cannot read the assertion's authorization_details. Limit it by scope");
}

export function listIn(claims: JWTPayload, name: 'scope' | 'resource'): string[] {
  const list = [claims[name] ?? []].flat();
  if (list.every((item) => typeof item === 'string')) return toScopeList(list);
  throw invalidAssertion(`The assertion's ${name} must be a string, or a list of strings`);
}
