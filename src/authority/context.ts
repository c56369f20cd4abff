import type { FindAccessToken } from './access-tokens.js';
import type { Events } from './events.js';
import type { Guessing } from './guesses.js';
import type { Signer } from './jwt-access-tokens.js';
import type { Records } from './records.js';
import type { Settings } from './settings.js';

/** The inside of an authority. */
export interface Context {
  settings: Settings;
  records: Records;
  events: Events;
  findAccessToken: FindAccessToken;
  guessing: Map<string, Guessing>;
  /** Present when access tokens are JWTs. */
  signer?: Signer;
}
