/**
 * Each call to the store has its own limit, but a request makes several, and may wait between them. So while the store
 * is failing, the steps of a request share one deadline. A store that is only slow is waited for.
 */
import { report } from '../../base/report.js';
import { isObject } from '../../base/values.js';
import { OAuth2Error, unavailable } from '../../protocol/errors.js';
import { CALL_MILLISECONDS } from '../../store/contract.js';
import { inHand } from '../clients/in-hand.js';
import type { Context } from '../context.js';
import type { Records } from './records.js';

const REQUEST_MILLISECONDS = 4000;

type Step<Args extends unknown[], Result> = (context: Context, ...args: Args) => Promise<Result>;

const tooLate = (): Error => unavailable(new Error('The store is failing, and this request has run out of time.'));

/** A request began with the step that handed out its client, unless the host has kept that client for later. */
function beginningOf(input: unknown): number {
  const now = performance.now();
  const beganAt = isObject(input) && isObject(input.client) ? inHand(input.client)?.beganAt : undefined;
  return beganAt !== undefined && now < beganAt + REQUEST_MILLISECONDS ? beganAt : now;
}

function race<Result>(context: Context, beganAt: number, run: (context: Context) => Promise<Result>): Promise<Result> {
  const { records, settings } = context;
  const timeLeft = (): number => beganAt + REQUEST_MILLISECONDS - performance.now();
  let state: 'open' | 'spending' | 'over' = 'open';

  // A step goes on after its 503, so a guess is still counted and a reuse still revokes. These two calls must not.
  const limited: Records = {
    ...records,
    async get(kind, id) {
      const record = await records.get(kind, id);
      // By now this may show the client's own retry, which would look like reuse.
      if (state === 'over') throw tooLate();
      return record;
    },
    async updateOrUndo(...write) {
      // Only a write that fails is taken back, so this one gets its whole time or is not sent.
      if (timeLeft() < CALL_MILLISECONDS && records.wasFailingSince(beganAt)) throw tooLate();
      state = 'spending';
      const hasWon = await records.updateOrUndo(...write);
      if (!hasWon) state = 'open';
      return hasWon;
    },
  };

  const running = run({ ...context, records: limited, beganAt });
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      if (state === 'spending' || !records.wasFailingSince(beganAt)) return;
      state = 'over';
      reject(tooLate());
      running.catch((error: unknown) => {
        if (!(error instanceof OAuth2Error)) report(error, settings.onError);
      });
    }, Math.ceil(timeLeft()));
    const end = (): void => {
      clearTimeout(timer);
      resolve(running);
    };
    running.then(end, end);
  });
}

/** The step, under its request's deadline. Its last argument has the `client`, if an earlier step found one. */
export function withDeadline<Args extends unknown[], Result>(step: Step<Args, Result>): Step<Args, Result> {
  const limited: Step<Args, Result> = (context, ...args) =>
    context.records.isRemote()
      ? race(context, beginningOf(args.at(-1)), (own) => step(own, ...args))
      : step(context, ...args);
  return Object.defineProperty(limited, 'length', { value: step.length });
}
