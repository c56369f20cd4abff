import { printable } from './errors.js';
import { responseTypeWords } from './grant-types.js';
import type { Params } from './parameters.js';
import { invalidRequest, refused } from './refusals.js';

export const RESPONSE_MODES = ['query', 'fragment', 'form_post', 'web_message'] as const;

export type ResponseModeName = (typeof RESPONSE_MODES)[number];

/** The response mode that a request asks for, if it asks for one. */
export function requestedResponseMode(params: Params): ResponseModeName | undefined {
  const requested = params.response_mode ?? (params.response_format === 'pushMessage' ? 'web_message' : undefined);
  if (requested === undefined) return undefined;
  const mode = RESPONSE_MODES.find((name) => name === requested);
  if (!mode) throw refused('unknownMode', { quote: printable(requested) });
  // A query string ends up in logs and Referer headers.
  if (mode === 'query' && responseTypeWords(params.response_type).includes('token')) {
    throw invalidRequest('A token cannot be sent with response mode query');
  }
  return mode;
}
