import type { AuthorizationRequest } from './authorization-request.js';

/** An authorization request that waits for the user's answer, as it is stored. */
export interface SavedTransaction<Client = unknown> {
  /** The client, when the server has no `serializeClient`. */
  client?: Client;
  /** What `serializeClient` made of the client. */
  serializedClient?: unknown;
  redirectURI?: string;
  webOrigin?: string;
  req: AuthorizationRequest;
  info?: unknown;
  /** Who began it, if anyone was signed in. */
  userId?: string;
}

/** Keeps transactions outside the session. `authority.transactions` is one. */
export interface TransactionStore<Client = unknown> {
  /** Saves a transaction for ten minutes, and returns its unguessable id. */
  create(transaction: SavedTransaction<Client>): Promise<string>;
  /** With `answer`, it may also give one that was spent with that answer a moment ago. */
  get(id: string, answer?: string): Promise<SavedTransaction<Client> | undefined>;
  /** Replaces a transaction without extending its life. False if it is gone. */
  update(id: string, transaction: SavedTransaction<Client>): Promise<boolean>;
  /**
   * Ends a transaction. True for exactly one caller and, for a few seconds, for those who bring the same `answer`: the
   * digest of a form that a browser may send twice.
   */
  spend(id: string, answer?: string): Promise<boolean>;
}
