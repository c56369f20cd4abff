import { setTimeout as sleep } from 'node:timers/promises';
import { CALL_MILLISECONDS } from '../contract.js';
import type { Driver } from './clients.js';

export type Send = (command: string[]) => Promise<unknown>;

const POLL_MILLISECONDS = 50;
const POLICY_CHECK_MILLISECONDS = 60_000;

/**
 * The client queues commands while it reconnects, and ours must not run long after their request was answered. They
 * wait here, since taking one out of that queue corrupts it in `redis` 5.0 to 6.1.
 */
async function whenReady(driver: Driver): Promise<void> {
  const end = performance.now() + CALL_MILLISECONDS - POLL_MILLISECONDS;
  while (driver.wouldQueue()) {
    if (performance.now() > end) throw new Error('The Redis client is not connected.');
    await sleep(POLL_MILLISECONDS);
  }
}

/** `INFO` is allowed where a hosted Redis forbids `CONFIG`. */
async function evictionPolicy(driver: Driver): Promise<string | undefined> {
  const info = await driver.send(['INFO', 'memory']).catch(() => '');
  return /^maxmemory_policy:(?!noeviction)(\S+)/m.exec(String(info))?.[1];
}

/** Sends commands, and warns of a server that would drop keys: with an index gone, a revocation misses its tokens. */
export function connect(driver: Driver): Send {
  let checkedAt = -Infinity;
  let warnedOf: string | undefined;

  async function checkPolicy(): Promise<void> {
    checkedAt = Date.now();
    const policy = await evictionPolicy(driver);
    if (!policy || policy === warnedOf) return;
    warnedOf = policy;
    process.emitWarning(
      `Grantwell: Redis has maxmemory-policy ${policy}. When it is full it drops keys, and a revoked token can then ` +
        'stay good. Set maxmemory-policy noeviction.',
    );
  }

  return async (command) => {
    if (driver.wouldQueue()) await whenReady(driver);
    if (Date.now() > checkedAt + POLICY_CHECK_MILLISECONDS) void checkPolicy();
    const connection = driver.connection?.();
    const reply = await driver.send(command);
    // It may have run twice, and the second time a write would say that someone else had been first.
    if (connection !== undefined && connection !== driver.connection?.())
      throw new Error('The connection to Redis changed during a command.');
    return reply;
  };
}
