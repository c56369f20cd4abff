/** Calls to a store: each gets an answer in time, and they do not pile up on one that has stalled. */
import { isPromiseLike, type Awaitable } from '../../base/awaitable.js';
import type { Observed } from '../../base/observer.js';
import { unavailable } from '../../protocol/refusals.js';
import type { Store } from '../../store/contract.js';
import { FIRST_CALL } from '../../store/terms.js';

/** A call that we give up on goes on in the driver. After this many in a row, only a few probes are sent now and then. */
const MOST_OVERDUE = 16;
const PROBE_MILLISECONDS = 500;
/** As many as one request makes at once. */
const PROBES = 3;
/** For this many times as long as a call may take, a store that has failed counts as failing. */
const RECOVERY = 5;

/** A locked database still answers reads, so each kind of call stalls and recovers on its own. */
type Lane = 'read' | 'write';

export interface StoreCalls {
  /** How long one call may take. */
  callMilliseconds: number;
  /** `finish` gets the answer. Any failure is `temporarily_unavailable`. */
  call: <Value, Result>(
    method: keyof Store,
    kind: string,
    ask: () => Awaitable<Value>,
    finish: (value: Value) => Result,
  ) => Awaitable<Result>;
  /** Whether the store takes time to answer at all, as is assumed until it has answered. */
  isRemote: () => boolean;
  /** Whether it has counted as failing at any time since this one, from `performance.now()`. */
  wasFailingSince: (time: number) => boolean;
}

export class Silence extends Error {
  constructor() {
    super('The store did not answer in time. Is the database up? If it is slow to wake, raise "storeTimeoutSeconds".');
  }
}

/** Whether a call failed for want of an answer, and may still be under way. */
export const isSilence = (error: unknown): boolean => error instanceof Error && error.cause instanceof Silence;

export function createStoreCalls(callMilliseconds: number, observed: Observed): StoreCalls {
  const lanes = { read: { overdue: 0, probedAt: 0, probes: 0 }, write: { overdue: 0, probedAt: 0, probes: 0 } };
  let hasAnswered = false;
  let hasAnsweredAtOnce = false;
  let failedAt = -Infinity;

  function failure(cause: unknown): Error {
    failedAt = performance.now();
    return unavailable(cause);
  }

  function checkOpen(lane: Lane): void {
    const state = lanes[lane];
    if (state.overdue < MOST_OVERDUE) return;
    const now = performance.now();
    if (now >= state.probedAt + PROBE_MILLISECONDS) Object.assign(state, { probedAt: now, probes: 0 });
    if (++state.probes > PROBES) throw new Silence();
  }

  function inTime<Value>(lane: Lane, pending: PromiseLike<Value>): Promise<Value> {
    return new Promise((resolve, reject) => {
      const giveUp = (): void => {
        lanes[lane].overdue++;
        reject(failure(new Silence()));
      };
      const timer = setTimeout(giveUp, (hasAnswered ? 1 : FIRST_CALL) * callMilliseconds);
      pending.then(
        (value) => {
          clearTimeout(timer);
          hasAnswered = true;
          lanes[lane].overdue = 0;
          resolve(value);
        },
        (error: unknown) => {
          clearTimeout(timer);
          reject(failure(error));
        },
      );
    });
  }

  const call: StoreCalls['call'] = (method, _kind, ask, finish) => {
    const lane = method === 'get' || method === 'list' ? 'read' : 'write';
    let answer;
    try {
      checkOpen(lane);
      answer = ask();
    } catch (error) {
      return Promise.reject(failure(error));
    }
    if (isPromiseLike(answer)) return inTime(lane, answer).then(finish);
    hasAnsweredAtOnce = true;
    lanes[lane].overdue = 0;
    return finish(answer);
  };

  return {
    callMilliseconds,
    call: (method, kind, ask, finish) =>
      observed.observer
        ? observed.observer.storeCall(method, kind, () => call(method, kind, ask, finish))
        : call(method, kind, ask, finish),
    isRemote: () => hasAnswered || !hasAnsweredAtOnce,
    wasFailingSince: (time) => time < failedAt + RECOVERY * callMilliseconds,
  };
}
