/**
 * A write that spends something may land although its request got a 503, and the client would then be refused for
 * using it twice. Only the process that answered 503 knows, so it takes the write back, and the others give it time.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Awaitable } from '../../base/awaitable.js';
import type { StoreCalls } from './calls.js';

const RETRY_MILLISECONDS = 250;
const GIVE_UP_MILLISECONDS = 3_600_000;
const MOST_PENDING = 1000;

const succeeds = async (write: () => Awaitable<unknown>): Promise<boolean> => {
  try {
    await write();
    return true;
  } catch {
    return false;
  }
};

/** Runs `undo` for a write that was `sent` and given up on. It must do nothing unless that write is the latest. It keeps a process from ending only if the host `waits` for it. */
export function createUndoer(
  waits: boolean,
): (sent: Awaitable<boolean>, undo: () => Awaitable<boolean>) => Promise<void> {
  let pending = 0;

  return async (sent, undo) => {
    if (pending >= MOST_PENDING) return;
    pending++;
    // On one connection this lands right behind the write, and nobody sees what came between.
    void succeeds(undo);
    const mayHaveLanded = await Promise.resolve(sent).catch(() => true);
    const end = performance.now() + GIVE_UP_MILLISECONDS;
    while (mayHaveLanded && !(await succeeds(undo)) && performance.now() < end) {
      await sleep(RETRY_MILLISECONDS, undefined, { ref: waits });
    }
    pending--;
  };
}

/** For how many milliseconds more a write made at this time might still be taken back. */
export function undoWindow(calls: StoreCalls, writtenAt: number): number {
  // Another process's driver may reconnect this much later than ours.
  if (calls.wasFailingSince(performance.now())) return calls.callMilliseconds;
  return calls.isRemote() && Date.now() - writtenAt >= calls.callMilliseconds ? RETRY_MILLISECONDS : 0;
}
