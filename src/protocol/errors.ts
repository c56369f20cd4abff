import { problem } from '../words/wording.js';
import type { ValidatedRequest } from './validated-request.js';

/** RFC 6749 §5.2 answers 400 unless it says otherwise. */
const STATUS_BY_CODE = new Map([
  ['invalid_client', 401],
  ['invalid_token', 401],
  ['insufficient_scope', 403],
  ['server_error', 500],
  ['temporarily_unavailable', 503],
]);

export function statusFor(code: string): number {
  return STATUS_BY_CODE.get(code) ?? 400;
}

/** An error meant for the client: its code and message are sent. */
export class OAuth2Error extends Error {
  override name = 'OAuth2Error';
  /** Sent as `error`. */
  code: string;
  /** Sent as `error_uri`. */
  uri: string | undefined;
  /** The HTTP status of a direct reply. By default the one that the RFCs give the code. */
  status: number;

  constructor(message?: string, code?: string | null, uri?: string | null, status?: number) {
    super(message);
    this.code = code || 'server_error';
    this.uri = uri ?? undefined;
    this.status = status || statusFor(this.code);
  }
}

/** An error at the authorization endpoint (RFC 6749 §4.1.2.1). */
export class AuthorizationError extends OAuth2Error {
  override name = 'AuthorizationError';
  /**
   * For an error thrown by `validate`: the client and redirect URI, once both are known to be good.
   * With it the error goes to the client; without it, to the user.
   */
  declare replyTo?: ValidatedRequest;
}

/** An error at the token endpoint (RFC 6749 §5.2). */
export class TokenError extends OAuth2Error {
  override name = 'TokenError';
}

/**
 * An error from reading a request, in its endpoint's class. The rules that both endpoints share know neither, and
 * error handlers written for oauth2orize test for the class.
 */
export function asClass(Class: typeof OAuth2Error, error: unknown): unknown {
  const isGeneral = error instanceof OAuth2Error && error.constructor === OAuth2Error;
  return isGeneral ? new Class(error.message, error.code, error.uri, error.status) : error;
}

/** Makes outside text fit for an `error_description`, whose alphabet RFC 6749 §5.2 limits. */
export function printable(text: string, length = 100): string {
  return text.slice(0, length).replace(/[^\x20\x21\x23-\x5b\x5d-\x7e]/g, '?');
}

/** The descriptions of an authorization request's errors that go on to quote it. */
const QUOTING = {
  scope: 'Scope is unknown or not permitted',
  resource: 'Resource is unknown or not permitted',
  responseType: 'Unsupported response type',
  responseMode: 'Unsupported response mode',
  document: problem('badDocument'),
  documentUri: `${problem('badDocument')}. Its redirect URIs are not allowed`,
};

/** A description for the client's developer, which names the value that was refused. */
export function quoting(what: keyof typeof QUOTING, value: string, length?: number): string {
  return `${QUOTING[what]}: ${printable(value, length)}`;
}

/** A description for a page. Anyone can write a link, and must not put their own words on our page with it. */
export function withoutQuote(description: string | undefined): string | undefined {
  return Object.values(QUOTING).find((words) => description?.startsWith(`${words}: `)) ?? description;
}

export function unsupportedResponseType(type: string): AuthorizationError {
  return new AuthorizationError(quoting('responseType', type), 'unsupported_response_type');
}

export function invalidRequest(description: string): OAuth2Error {
  return new OAuth2Error(description, 'invalid_request');
}

const missing = new WeakMap<object, string>();

export function missingParameter(name: string): OAuth2Error {
  const error = invalidRequest(problem('missingParameter', { name }));
  missing.set(error, name);
  return error;
}

/** The parameter whose absence an error is about, if it is. */
export const parameterMissedBy = (error: unknown): string | undefined => missing.get(error as object);

export function invalidGrant(description: string): TokenError {
  return new TokenError(description, 'invalid_grant');
}

export function invalidClient(description = 'Client authentication failed'): TokenError {
  return new TokenError(description, 'invalid_client');
}

/** We could not find out. Any other answer would make a client throw good tokens away. */
export function unavailable(cause: unknown): OAuth2Error {
  const error = new OAuth2Error(problem('unavailable'), 'temporarily_unavailable');
  error.cause = cause;
  return error;
}

export function isUnavailable(error: unknown): boolean {
  return (error as Partial<OAuth2Error> | undefined)?.code === 'temporarily_unavailable';
}
