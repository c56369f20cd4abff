/** What the features' grants and exchanges have in common. */
import type { Client } from '../protocol/client.js';
import type { Authority } from '../authority/interface.js';
import type { IssuedTokens } from '../authority/tokens/mint.js';
import type { GrantOptions } from '../server/grants/redirecting.js';
import type { Exchange } from '../server/types.js';
import { replyOptions } from './pages/errors.js';
import type { Site } from './site.js';

export function toolkitOptions(site: Site): GrantOptions {
  const { scopeSeparator, onError } = site.settings;
  return { scopeSeparator, onError, ...replyOptions(site) };
}

type Issuing = {
  [Name in keyof Authority]-?: Authority[Name] extends (input: never) => Promise<IssuedTokens | false> ? Name : never;
}[keyof Authority];

/** One of the authority's methods, with what the provider's options add to its reply. The host may wrap it at any time. */
export function issuing<Name extends Issuing>(
  { authority, settings }: Site,
  name: Name,
): (input: Parameters<Authority[Name]>[0]) => Promise<IssuedTokens | false> {
  return async (input) => {
    const tokens = await authority[name](input as never);
    if (!settings.expireTime) return tokens;
    return (
      tokens && {
        ...tokens,
        params: { ...tokens.params, expire_time: new Date(Date.now() + tokens.expiresIn * 1000).toISOString() },
      }
    );
  };
}

/** Registers those of these exchanges whose grant type is on offer. */
export function offer({ settings, server }: Site, ...exchanges: Exchange<Client>[]): void {
  for (const handle of exchanges) if (settings.grants.includes(handle.name)) server.exchange(handle.name, handle);
}
