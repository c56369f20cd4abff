import { demand } from '../base/misuse.js';
import { tokenResponse, type Tokens } from '../protocol/tokens.js';

/** The reply for what a callback issued. */
export function issuedTokens(issued: Tokens | string): Record<string, unknown> {
  const tokens = typeof issued === 'string' ? { accessToken: issued } : issued;
  demand(tokens.accessToken, 'a callback that issues tokens must return { accessToken }, or false to refuse.');
  return tokenResponse(tokens);
}
