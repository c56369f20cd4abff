/**
 * Each call to the store has its own limit, but a token request also waits between calls: for room to check a guess,
 * or before it calls anything reuse. So while the store is failing, its steps share one deadline. A store that is only
 * slow is waited for.
 */
import { isObject } from '../../base/values.js';
import { isUnavailable, unavailable } from '../../protocol/errors.js';
import { disclose } from '../../protocol/public-error.js';
import { inHand } from '../hand-over.js';
import type { Context } from '../context.js';
import type { Records } from './records.js';

/** A request has room for a slow call before a failed one. */
const requestMilliseconds = ({ records }: Context): number => 2 * records.callMilliseconds;
/** Another process's clock may be this far behind ours. */
const SKEW_MILLISECONDS = 2000;

type Step<Input, Result> = (context: Context, input: Input) => Promise<Result>;

const tooLate = (): Error => unavailable(new Error('The store is failing, and this request has run out of time.'));

/** A request began when its client was authenticated, unless the host has kept that client for later. */
function beginningOf(context: Context, input: unknown): number {
  const now = performance.now();
  const beganAt = isObject(input) && isObject(input.client) ? inHand(input.client)?.beganAt : undefined;
  return beganAt !== undefined && now < beganAt + requestMilliseconds(context) ? beganAt : now;
}

function race<Result>(context: Context, beganAt: number, run: (context: Context) => Promise<Result>): Promise<Result> {
  const { records, settings } = context;
  const timeLeft = (): number => beganAt + requestMilliseconds(context) - performance.now();
  let isSpending = false;
  let gaveUpAt = Infinity;

  // A step goes on after its 503, so a guess is still counted and a reuse still revokes. It has these two limits.
  const limited: Records = {
    ...records,
    async get(kind, id) {
      const record = await records.get(kind, id);
      // A grant that was spent after the 503 may show the client's own retry, which is no reuse.
      const spentAt = record && 'rotatedAt' in record ? record.rotatedAt : 0;
      if (spentAt > gaveUpAt - SKEW_MILLISECONDS) throw tooLate();
      return record;
    },
    async updateOrUndo(...write) {
      // Only a write that fails is taken back, so this one gets its whole time or is not sent.
      if (timeLeft() < records.callMilliseconds && records.wasFailingSince(beganAt)) throw tooLate();
      isSpending = true;
      const hasWon = await records.updateOrUndo(...write);
      isSpending = hasWon;
      return hasWon;
    },
  };

  const running = run({ ...context, records: limited, beganAt });
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      if (isSpending || !records.wasFailingSince(beganAt)) return;
      gaveUpAt = Date.now();
      context.background(running.catch((error: unknown) => isUnavailable(error) || disclose(error, settings.onError)));
      reject(tooLate());
    }, Math.ceil(timeLeft()));
    const end = (): void => {
      clearTimeout(timer);
      resolve(running);
    };
    running.then(end, end);
  });
}

/** The step, under its request's deadline. Its input has the `client`, unless it is the first. */
export function withDeadline<Input, Result>(step: Step<Input, Result>): Step<Input, Result> {
  return (context, input) =>
    context.records.isRemote()
      ? race(context, beginningOf(context, input), (own) => step(own, input))
      : step(context, input);
}
