/**
 * What the authority knows of a client object that it handed out for a request under way. Between two of our methods the
 * host's code carries only that object, which the API fixes as plain metadata, so the rest cannot be an argument. It is
 * the record, which saves the next step a read, the grant type that `issueTokens` must check, and when the request
 * began.
 */
import { startStopwatch, type Stopwatch } from '../base/time.js';
import type { ClientRecord } from './storage/schema.js';
import type { Client } from '../protocol/client.js';

interface InHand {
  record: ClientRecord;
  age: Stopwatch;
  /** Of the token request for which the client was authenticated. */
  grantType?: string;
  beganAt?: number;
}

const REQUEST_MILLISECONDS = 5000;

const handedOut = new WeakMap<object, InHand>();

/** The client, for the callbacks of one request. */
export function handOut(record: ClientRecord, grantType?: string, beganAt?: number): Client {
  const client = { ...record.metadata };
  handedOut.set(client, { record, age: startStopwatch(), grantType, beganAt });
  return client;
}

/** A host may keep the client for later, and by then it may have been changed, revoked or removed. */
export function recordInHand(client: object): ClientRecord | undefined {
  const held = handedOut.get(client);
  return held && held.age() < REQUEST_MILLISECONDS ? held.record : undefined;
}

/** Nothing for a copy, or for a client of the host's own making. */
export function inHand(client: object): InHand | undefined {
  return handedOut.get(client);
}
