import { report, type ErrorReporter } from '../base/report.js';
import { isObject, isText } from '../base/values.js';
import { isUnavailable, OAuth2Error, statusFor } from './errors.js';
import { refusalIn, type PageWords, type Refusal } from './refusals.js';

/** All that a client may learn of an error. */
export interface PublicError {
  status: number;
  params: { error: string; error_description?: string; error_uri?: string };
  /** What a page may say, where there is a description. */
  page?: PageWords;
}

const STANDARD_CODES = new Set([
  'invalid_request',
  'invalid_client',
  'invalid_grant',
  'invalid_scope',
  'invalid_target',
  'invalid_token',
  'insufficient_scope',
  'unauthorized_client',
  'unsupported_grant_type',
  'unsupported_response_type',
  'unsupported_response_mode',
  'access_denied',
  'authorization_pending',
  'slow_down',
  'expired_token',
  'temporarily_unavailable',
]);

/**
 * Plugins bring their own classes, so shape decides. A `code` alone is not enough: database drivers and API
 * clients put one on their errors too.
 */
function isOAuthShaped(error: Record<string, unknown>, code: string): boolean {
  return (
    STANDARD_CODES.has(code) ||
    /^(OAuth2|Authorization|Token)Error$/.test(String(error.name)) ||
    ('uri' in error && typeof error.status === 'number' && /^[a-z_]+$/.test(code))
  );
}

function statusOf(error: Record<string, unknown>, code: string): number {
  const { status } = error;
  if (typeof status !== 'number' || !Number.isInteger(status) || status < 400 || status > 599) return statusFor(code);
  // Plugins give standard codes a 403, 500 or 501 where RFC 6749 §5.2 has 400.
  const foreign = !(error instanceof OAuth2Error) && STANDARD_CODES.has(code);
  return foreign && [403, 500, 501].includes(status) ? statusFor(code) : status;
}

/** The one place that decides which error text leaves the server. */
function toPublicError(error: unknown): PublicError {
  if (!isObject(error)) return { status: 500, params: { error: 'server_error' } };
  const { code, message, uri, status } = error;

  if (isText(code) && (error instanceof OAuth2Error || isOAuthShaped(error, code))) {
    const params: PublicError['params'] = { error: code };
    if (isText(message)) params.error_description = message;
    if (isText(uri)) params.error_uri = uri;
    const page = refusalIn(error)?.page ?? (isText(message) ? { text: message } : undefined);
    return { status: statusOf(error, code), params, page };
  }

  // Body parsers mark the sender's mistakes with `expose`; Passport's `failWithError` has its own class.
  const sendersFault = error.expose === true || error.name === 'AuthenticationError';
  if (sendersFault && typeof status === 'number' && status >= 400 && status < 500) {
    return { status, params: { error: status === 401 ? 'invalid_client' : 'invalid_request' } };
  }
  return { status: 500, params: { error: 'server_error' } };
}

type Judgement = Pick<Refusal, 'reason' | 'code' | 'status'> & { page?: PageWords };

/** Any error as a refusal. A device that must go on waiting has not been refused. */
export function judged(error: unknown): Judgement | undefined {
  const known = refusalIn(error);
  if (known) return known;
  const { status, params } = toPublicError(error);
  const { error: code } = params;
  if (code === 'authorization_pending' || code === 'slow_down') return undefined;
  const reason = status < 500 ? 'notApproved' : isUnavailable(error) ? 'unavailable' : 'failed';
  return { reason, code, status };
}

/** The client's view of an error, after the host has been told of any that is not the client's doing. */
export function disclose(error: unknown, onError?: ErrorReporter): PublicError {
  const disclosed = toPublicError(error);
  if (disclosed.status >= 500) report(error, onError);
  return disclosed;
}
