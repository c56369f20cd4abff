import type { IncomingMessage } from 'node:http';
import { toScopeList } from '../protocol/scope.js';
import type { Transaction, TransactionInput } from './types.js';

/** The one object that callbacks get once a request is validated. */
export function transactionInput(transaction: Transaction, req: IncomingMessage): TransactionInput {
  const { client, user, req: request } = transaction;
  // Positional callbacks may keep anything under this name.
  const agreed: unknown = transaction.res?.scope;
  const claims = transaction.res?.claims;
  return {
    client,
    user,
    redirectUri: transaction.redirectURI ?? '',
    scope: typeof agreed === 'string' || Array.isArray(agreed) ? toScopeList(agreed) : (request.scope ?? []),
    resource: request.resource ?? [],
    // The authority says what is wrong with claims that are no object.
    claims: claims as TransactionInput['claims'],
    codeChallenge: request.codeChallenge,
    codeChallengeMethod: request.codeChallengeMethod,
    request,
    transaction,
    req: req,
  };
}
