import { setTimeout as sleep } from 'node:timers/promises';
import { CALL_MILLISECONDS } from '../contract.js';

/** What the store needs of a client from the `redis` package. */
export interface RedisClient {
  readonly isReady: boolean;
  readonly options?: object;
  sendCommand(args: string[], options?: { abortSignal?: AbortSignal; typeMapping?: object }): Promise<unknown>;
}

export type Send = (command: string[]) => Promise<unknown>;

const POLL_MILLISECONDS = 50;
const POLICY_CHECK_MILLISECONDS = 60_000;

/**
 * The client queues commands while it reconnects, and ours must not run long after their request was answered. They
 * wait here, since taking one out of that queue corrupts it in versions 5.0 to 6.1.
 */
async function whenReady(client: RedisClient): Promise<void> {
  const end = performance.now() + CALL_MILLISECONDS - POLL_MILLISECONDS;
  // A client that was never connected has its own error for that.
  while (!client.isReady && Reflect.get(client, 'isOpen') !== false) {
    if (performance.now() > end) throw new Error('The Redis client is not connected.');
    await sleep(POLL_MILLISECONDS);
  }
}

/** `INFO` is allowed where a hosted Redis forbids `CONFIG`. */
async function evictionPolicy(send: Send): Promise<string | undefined> {
  const info = await send(['INFO', 'memory']).catch(() => '');
  return /^maxmemory_policy:(?!noeviction)(\S+)/m.exec(String(info))?.[1];
}

/** Sends commands, and warns of a server that would drop keys: with an index gone, a revocation misses its tokens. */
export function connect(client: RedisClient): Send {
  // Replies in the plain types, whatever mapping the host chose.
  const send: Send = (command) => client.sendCommand(command, { typeMapping: {} });
  let checkedAt = -Infinity;
  let warnedOf: string | undefined;

  async function checkPolicy(): Promise<void> {
    checkedAt = Date.now();
    const policy = await evictionPolicy(send);
    if (!policy || policy === warnedOf) return;
    warnedOf = policy;
    process.emitWarning(
      `Grantwell: Redis has maxmemory-policy ${policy}. When it is full it drops keys, and a revoked token can then ` +
        'stay good. Set maxmemory-policy noeviction.',
    );
  }

  return async (command) => {
    if (!client.isReady) await whenReady(client);
    if (Date.now() > checkedAt + POLICY_CHECK_MILLISECONDS) void checkPolicy();
    return send(command);
  };
}
