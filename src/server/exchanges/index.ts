import { demand } from '../../base/misuse.js';
import { addressOf } from '../../http/address.js';
import { DEVICE_CODE, JWT_BEARER, TOKEN_EXCHANGE } from '../../protocol/grant-types.js';
import { required } from '../../protocol/parameters.js';
import { readTokenExchange, type ExchangeParameters } from '../../protocol/token-exchange.js';
import { splitOptions } from '../arguments.js';
import { adapt, type CallbackName } from '../callbacks.js';
import type { AnyCallback, Exchange, ExchangeInput, IssueTokens, Positional } from '../types.js';
import { answeringExchange, type Definition, type ExchangeOptions } from './answering.js';

/** `client` stands apart, so that its type can be inferred from a callback that takes only some of the rest. */
type Input<Client, Own> = { client: Client } & Omit<ExchangeInput, 'client'> & Own;

export interface ExchangeFactory<Own> {
  <Client>(issue: IssueTokens<Input<Client, Own>>): Exchange<Client>;
  <Client>(options: ExchangeOptions, issue: IssueTokens<Input<Client, Own>>): Exchange<Client>;
}

export interface PositionalExchangeFactory {
  <Issue extends AnyCallback>(issue: Positional<Issue>): Exchange;
  <Issue extends AnyCallback>(options: ExchangeOptions, issue: Positional<Issue>): Exchange;
}

/** `positional` names the callback's conventions. An exchange that oauth2orize lacks has the one-object form only. */
function factory<Own extends object>(
  definition: Definition<Own>,
  positional?: CallbackName,
): ExchangeFactory<Own> & PositionalExchangeFactory {
  return (...args: unknown[]) => {
    const [options, callback] = splitOptions<ExchangeOptions>(args);
    const issue = positional ? adapt(positional, callback) : callback;
    demand(typeof issue === 'function', `the exchange for ${definition.grantType} needs a callback function.`);
    return answeringExchange(definition, options, issue as IssueTokens<ExchangeInput & Own>);
  };
}

const code = factory<{ code: string; redirectUri?: string; codeVerifier?: string }>(
  {
    grantType: 'authorization_code',
    refusal: 'Invalid authorization code',
    read: (params) => ({
      code: required(params, 'code'),
      redirectUri: params.redirect_uri,
      codeVerifier: params.code_verifier,
    }),
  },
  'exchange.code',
);

const refreshToken = factory(
  {
    grantType: 'refresh_token',
    refusal: 'Invalid refresh token',
    read: (params) => ({ refreshToken: required(params, 'refresh_token') }),
  },
  'exchange.refreshToken',
);

const clientCredentials = factory<object>(
  { grantType: 'client_credentials', refusal: 'Invalid client credentials', read: () => ({}) },
  'exchange.clientCredentials',
);

const password = factory(
  {
    grantType: 'password',
    refusal: 'Invalid resource owner credentials',
    read: (params, req) => ({
      username: required(params, 'username'),
      password: required(params, 'password'),
      address: addressOf(req),
    }),
  },
  'exchange.password',
);

const deviceCode: ExchangeFactory<{ deviceCode: string }> = factory({
  grantType: DEVICE_CODE,
  refusal: 'Invalid device code',
  read: (params) => ({ deviceCode: required(params, 'device_code') }),
});

const jwtBearer: ExchangeFactory<{ assertion: string }> = factory({
  grantType: JWT_BEARER,
  refusal: 'Invalid assertion',
  read: (params) => ({ assertion: required(params, 'assertion') }),
});

const tokenExchange: ExchangeFactory<ExchangeParameters> = factory({
  grantType: TOKEN_EXCHANGE,
  refusal: 'Invalid subject token',
  read: readTokenExchange,
});

/** Grant types for `server.exchange()`. Each callback returns tokens, or `false` for `invalid_grant`. */
export const exchange = {
  /** RFC 6749 §4.1.3. */
  code,
  /** Another name for `code`. */
  authorizationCode: code,
  /** RFC 6749 §6. */
  refreshToken,
  /** RFC 6749 §4.4. */
  clientCredentials,
  /** RFC 6749 §4.3, which RFC 9700 rules out for new clients. */
  password,
  /** RFC 8628 §3.4. */
  deviceCode,
  /** RFC 7523 §2.1. */
  jwtBearer,
  /** RFC 8693 §2, for access tokens. */
  tokenExchange,
};
