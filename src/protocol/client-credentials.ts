import { unescape } from 'node:querystring';
import { parseAuthorization } from './challenge.js';
import type { Params } from './parameters.js';
import { invalidRequest, refused } from './refusals.js';

const JWT_ASSERTION = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer';

/** How a client says who it is. A list holds the possible readings of one value. */
export interface ClientCredentials {
  /** May be left out when there is an assertion. */
  clientId?: string | readonly string[];
  /** Absent for a public client. */
  secret?: string | readonly string[];
  /** A `private_key_jwt` assertion (RFC 7523 §2.2). */
  assertion?: string;
}

/** RFC 6749 §2.3.1 form-encodes Basic credentials, and many clients do not, so both readings count. */
function readings(text: string): string[] {
  if (!/[%+]/.test(text)) return [text];
  return [...new Set([unescape(text.replaceAll('+', ' ')), text])];
}

function readBasic(authorization: string | undefined): { ids: string[]; secrets?: string[] } | undefined {
  const header = parseAuthorization(authorization);
  if (header?.scheme !== 'basic') return undefined;
  const text = Buffer.from(header.credentials, 'base64').toString();
  const colon = text.includes(':') ? text.indexOf(':') : text.length;
  const secret = text.slice(colon + 1);
  return { ids: readings(text.slice(0, colon)), secrets: secret ? readings(secret) : undefined };
}

/** The credentials of a request, which may use one method only (RFC 6749 §2.3), or `undefined` if it has none. */
export function readClientCredentials(
  authorization: string | undefined,
  params: Params,
): ClientCredentials | undefined {
  const basic = readBasic(authorization);
  const { client_id: id, client_secret: secret, client_assertion: assertion } = params;
  if (!basic && !id && !secret && !assertion) return undefined;

  if ([basic?.secrets, secret, assertion].filter(Boolean).length > 1) {
    throw invalidRequest('The request uses more than one method of client authentication');
  }
  if (basic && id && !basic.ids.includes(id)) {
    throw invalidRequest('client_id differs from the one in the Authorization header');
  }
  if (assertion && params.client_assertion_type !== JWT_ASSERTION) {
    throw refused('badClientAssertion', { words: `client_assertion_type must be ${JWT_ASSERTION}` });
  }
  return { clientId: id ?? basic?.ids, secret: basic?.secrets ?? secret, assertion };
}
