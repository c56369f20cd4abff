/**
 * The option types that we export. A program may read an option back from an object of one of these types, so no field
 * of theirs may grow wider. Where a function accepts more than it first did, the first type stands here.
 */
import type { AuthorityConfig } from './authority/options.js';
import type { Scope } from './protocol/scope.js';
import type { ProviderConfig, Views } from './provider/options.js';
import type { ProtectConfig } from './resource/protect.js';

export interface AuthorityOptions extends AuthorityConfig {
  /** The scopes on offer, with their descriptions. */
  scopes?: Record<string, string>;
}

export interface ProviderOptions<User extends object = object> extends ProviderConfig<User> {
  scopes?: AuthorityOptions['scopes'];
  /** Where a user goes to sign in. */
  loginPage?: string | ((returnTo: string) => string);
  /** Pages of your own. */
  views?: Views<unknown>;
}

export interface ProtectOptions extends ProtectConfig {
  /** The scopes that a token must have, all of them. Default: none. */
  scope?: Scope;
}
