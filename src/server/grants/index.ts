import type { Answer } from '../../base/awaitable.js';
import { demand } from '../../base/misuse.js';
import { compact } from '../../base/values.js';
import { readSignInRequest } from '../../protocol/openid.js';
import { requestedResponseMode } from '../../protocol/response-mode.js';
import type { Tokens } from '../../protocol/tokens.js';
import { splitOptions } from '../arguments.js';
import { adapt } from '../callbacks.js';
import { issuedTokens } from '../issued-tokens.js';
import { requestPhase } from '../request-phase.js';
import type { AnyCallback, GrantModule, Positional, TransactionInput } from '../types.js';
import { redirectingGrant, type GrantOptions } from './redirecting.js';

export interface GrantFactory<Issued> {
  <Client, User>(issue: (input: TransactionInput<Client, User>) => Answer<Issued>): GrantModule<Client, User>;
  <Client, User>(
    options: GrantOptions,
    issue: (input: TransactionInput<Client, User>) => Answer<Issued>,
  ): GrantModule<Client, User>;
  <Issue extends AnyCallback>(issue: Positional<Issue>): GrantModule;
  <Issue extends AnyCallback>(options: GrantOptions, issue: Positional<Issue>): GrantModule;
}

/** Gives more parameters for the reply, once the code is issued. It refuses by throwing. */
type Extend<Client, User> = (input: TransactionInput<Client, User>) => Answer<Record<string, unknown>>;

export interface ExtendedGrantFactory {
  <Client, User>(
    issue: (input: TransactionInput<Client, User>) => Answer<string>,
    extend: Extend<Client, User>,
  ): GrantModule<Client, User>;
  <Client, User>(
    options: GrantOptions,
    issue: (input: TransactionInput<Client, User>) => Answer<string>,
    extend: Extend<Client, User>,
  ): GrantModule<Client, User>;
  <Extender extends AnyCallback>(issue: AnyCallback, extend: Positional<Extender>): GrantModule;
  <Extender extends AnyCallback>(options: GrantOptions, issue: AnyCallback, extend: Positional<Extender>): GrantModule;
}

const code: GrantFactory<string> & ExtendedGrantFactory = (...args: unknown[]) => {
  const [options, callback, extendCallback] = splitOptions<GrantOptions>(args);
  const issueCode = adapt<'grant.code', unknown>('grant.code', callback);
  const extend = extendCallback ? adapt<'extend', object>('extend', extendCallback) : undefined;

  async function issue(input: TransactionInput): Promise<Record<string, unknown> | undefined> {
    const issued = await issueCode(input);
    if (!issued) return undefined;
    demand(typeof issued !== 'object', 'the grant.code callback must give the code as a string.');
    return { code: issued, ...(extend && (await extend(input))) };
  }
  return redirectingGrant({ name: 'code', usualMode: 'query', issue }, options);
};

const token: GrantFactory<Tokens | string> = (...args: unknown[]) => {
  const [options, callback] = splitOptions<GrantOptions>(args);
  const issueToken = adapt<'grant.token', Tokens | string>('grant.token', callback);

  async function issue(input: TransactionInput): Promise<Record<string, unknown> | undefined> {
    const issued = await issueToken(input);
    if (!issued) return undefined;
    const params = issuedTokens(issued);
    // RFC 6749 §4.2.2.
    delete params.refresh_token;
    return params;
  }
  return redirectingGrant({ name: 'token', usualMode: 'fragment', issue }, options);
};

function responseMode(): GrantModule {
  return {
    name: '*',
    request: requestPhase(({ params }) => compact({ responseMode: requestedResponseMode(params) })),
  };
}

function openid(): GrantModule {
  return { name: '*', request: requestPhase(({ params }) => compact({ signIn: readSignInRequest(params) })) };
}

/** Response types for `server.grant()`. */
export const grant = {
  /** The authorization code grant (RFC 6749 §4.1). The callback returns the code. */
  code,
  /** Another name for `code`. */
  authorizationCode: code,
  /** The implicit grant (RFC 6749 §4.2), which RFC 9700 advises against. The callback returns the token. */
  token,
  /** Another name for `token`. */
  implicit: token,
  /** Reads `response_mode`. Register it first, and give the grants and `errorHandler` `{ modes: responseModes }`. */
  responseMode,
  /** Reads OpenID Connect's parameters, for an authority with `openid`. Register it before the grants. */
  openid,
};
