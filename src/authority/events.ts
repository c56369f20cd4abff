import { isPromiseLike } from '../base/awaitable.js';
import type { Background } from '../base/background.js';
import { demand } from '../base/misuse.js';
import { report, type ErrorReporter } from '../base/report.js';
import { trace } from '../base/trace.js';
import type { Claims } from '../protocol/claims.js';

interface TokensEvent {
  grantType: string;
  clientId: string;
  userId?: string;
  grantId?: string;
  scope: string[];
}

interface ConsentEvent {
  clientId: string;
  userId: string;
  /** What the user agreed to or, in a refusal, what was asked. */
  scope: string[];
  resource: string[];
}

/** What an audit log needs. No event holds a code, a token or a secret. */
export interface AuthorityEvents {
  issued: TokensEvent;
  refreshed: TokensEvent;
  /** `what` is the widest thing that ended. `all` is everything of the user, of the client, or of the two together. */
  revoked: {
    what: 'accessToken' | 'apiKey' | 'grant' | 'all' | 'client';
    clientId?: string;
    userId?: string;
    grantId?: string;
  };
  /** A spent code or a rotated refresh token came back. Its grant has been revoked. */
  reuseDetected: { what: 'code' | 'refreshToken'; clientId: string; userId: string; grantId: string };
  /** `clientId` is given only for a client that exists, since a secret sent in its place must not be logged. */
  clientAuthenticationFailed: { clientId?: string; address?: string };
  /** A user was asked, and said yes. Remembered and skipped consent give no event. */
  consentGiven: ConsentEvent & { claims: Claims };
  consentRefused: ConsentEvent;
  /** A client was stored. `host` includes the developer pages. */
  clientRegistered: { clientId: string; how: 'registration' | 'document' | 'host'; owner?: string };
}

export interface Events {
  on: <Name extends keyof AuthorityEvents>(
    name: Name,
    listener: (event: AuthorityEvents[Name]) => unknown,
  ) => () => void;
  emit<Name extends keyof AuthorityEvents>(name: Name, event: AuthorityEvents[Name]): void;
}

const NAMES = Object.keys({
  issued: 0,
  refreshed: 0,
  revoked: 0,
  reuseDetected: 0,
  clientAuthenticationFailed: 0,
  consentGiven: 0,
  consentRefused: 0,
  clientRegistered: 0,
} satisfies Record<keyof AuthorityEvents, 0>);

/** Unlike with an `EventEmitter`, a listener that fails cannot lose a client the tokens that were just stored. */
export function createEvents(onError: ErrorReporter | undefined, background: Background): Events {
  const listeners = new Map(NAMES.map((name) => [name, new Set<(event: never) => unknown>()]));
  const failed = (error: unknown): void => {
    report(error, onError);
  };

  return {
    on(name, listener) {
      const known = listeners.get(name);
      demand(known, `the events are: ${NAMES.join(', ')}.`);
      known.add(listener);
      return () => void known.delete(listener);
    },

    emit(name, event) {
      if (trace.enabled) trace('%s %s', name, JSON.stringify(event));
      for (const listener of listeners.get(name) ?? []) {
        try {
          const returned = listener(event as never);
          if (isPromiseLike(returned)) background(returned.then(undefined, failed));
        } catch (error) {
          failed(error);
        }
      }
    },
  };
}
