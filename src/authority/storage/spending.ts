/**
 * Spending a code, a refresh token or a secret while the store may fail. No client may lose what it holds to our 503, or
 * be accused of reuse for trying again. These rules see to that together.
 *
 * 1. Each call to the store has a time limit, in `calls.ts`. A request also waits between its calls, so while the store
 *    is failing its steps share one deadline. A store that is only slow is waited for.
 * 2. One conditional write spends, and it comes last. It gets its whole time or is not sent, and once it is sent the
 *    deadline no longer holds.
 * 3. That write may land although it failed. Only the process that answered 503 knows, so it takes the write back.
 * 4. Before anything is called reuse, that process gets time to do so.
 * 5. A step goes on after its 503, so that a guess is still counted and a reuse still revokes. It does not judge a grant
 *    that was spent since, which may be the client's own retry.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Awaitable } from '../../base/awaitable.js';
import { newRequest, type ServedRequest } from '../../base/request.js';
import type { Open } from '../../base/secrecy.js';
import { isUnavailable } from '../../protocol/errors.js';
import { disclose } from '../../protocol/public-error.js';
import { unavailable } from '../../protocol/refusals.js';
import { randomText } from '../../protocol/secrets.js';
import type { Context } from '../context.js';
import type { GrantRecord, Schema } from './schema.js';

/** Another process's clock may be this far behind ours. */
const SKEW_MILLISECONDS = 2000;
const RETRY_MILLISECONDS = 250;
const GIVE_UP_MILLISECONDS = 3_600_000;
const MOST_UNDOING = 1000;

const tooLate = (): Error => unavailable(new Error('The store is failing, and this request has run out of time.'));

/** A request has room for a slow call before a failed one. */
export function timeLeft({ records }: Context, { beganAt }: ServedRequest): number {
  return 2 * records.callMilliseconds - (beganAt === undefined ? 0 : performance.now() - beganAt);
}

/** Rule 1. A step that begins after the deadline, as when the host has taken long, has one of its own. */
export function withDeadline<Input, Result>(step: (context: Context, input: Input) => Promise<Result>): typeof step {
  return (context, input) => {
    const { records, settings, request: found } = context;
    const request = found && timeLeft(context, found) > 0 ? found : newRequest(found?.caller, found?.endpoint);
    context.request = request;
    const beganAt = (request.beganAt ??= performance.now());
    if (!records.isRemote()) return step(context, input);

    const running = step(context, input);
    return new Promise((resolve, reject) => {
      const giveUp = (): void => {
        if (request.spending > 0 || !records.wasFailingSince(beganAt)) return;
        request.gaveUpAt = Date.now();
        context.background(
          running.catch((error: unknown) => isUnavailable(error) || disclose(error, settings.onError)),
        );
        reject(tooLate());
      };
      const timer = setTimeout(giveUp, Math.ceil(timeLeft(context, request)));
      const end = (): void => {
        clearTimeout(timer);
        resolve(running);
      };
      running.then(end, end);
    });
  };
}

/** Rule 3. `undo` does nothing unless the write that was `sent` is the latest. */
async function takeBack(
  { settings, undoing }: Context,
  sent: Awaitable<boolean>,
  undo: () => Awaitable<boolean>,
): Promise<void> {
  if (undoing.size >= MOST_UNDOING) return;
  const succeeds = (): Promise<boolean> =>
    (async () => undo())().then(
      () => true,
      () => false,
    );
  undoing.add(undo);
  // On one connection this lands right behind the write, and nobody sees what came between.
  void succeeds();
  const mayHaveLanded = await Promise.resolve(sent).catch(() => true);
  const end = performance.now() + GIVE_UP_MILLISECONDS;
  while (mayHaveLanded && !(await succeeds()) && performance.now() < end) {
    // It keeps a process from ending only if the host waits for it.
    await sleep(RETRY_MILLISECONDS, undefined, { ref: Boolean(settings.waitUntil) });
  }
  undoing.delete(undo);
}

/** Rules 2 and 3: an `update` over which `undo` is written if it fails, should it have landed all the same. */
export async function spend<K extends 'grants' | 'clients'>(
  context: Context,
  [kind, id, expected]: [kind: K, id: string, expected: Partial<Schema[K]>],
  changes: Open<Partial<Schema[K]>> & object,
  undo: () => Partial<Schema[K]>,
): Promise<boolean> {
  const { records, request = newRequest() } = context;
  const isLate = timeLeft(context, request) < records.callMilliseconds;
  if (isLate && records.wasFailingSince(request.beganAt ?? Infinity)) throw tooLate();
  const turn = randomText(11);
  let sent: Awaitable<boolean> | undefined;
  request.spending++;
  try {
    const hasWon = await records.call(
      'update',
      kind,
      () => (sent = records.write(kind, id, expected, { ...changes, turn })),
      Boolean,
    );
    if (!hasWon) request.spending--;
    return hasWon;
  } catch (error) {
    if (sent)
      context.background(takeBack(context, sent, () => records.write(kind, id, { turn }, { turn: '', ...undo() })));
    throw error;
  }
}

/** For how many milliseconds more a grant's last write might be taken back. */
function undoWindow({ records }: Context, { turn, rotatedAt }: GrantRecord): number {
  if (!turn) return 0;
  // Another process's driver may reconnect this much later than ours.
  if (records.wasFailingSince(performance.now())) return records.callMilliseconds;
  return records.isRemote() && Date.now() - rotatedAt >= records.callMilliseconds ? RETRY_MILLISECONDS : 0;
}

/** Rule 4: the grant, once its last write can no longer be taken back. */
export async function settled(context: Context, grant: GrantRecord): Promise<GrantRecord | undefined> {
  const end = performance.now() + undoWindow(context, grant);
  let current: GrantRecord | undefined = grant;
  while (current?.turn === grant.turn && performance.now() < end) {
    await sleep(RETRY_MILLISECONDS / 2);
    current = await grantToSpend(context, grant.id);
  }
  return current;
}

/** Rule 5. */
export async function grantToSpend({ records, request }: Context, id: string): Promise<GrantRecord | undefined> {
  const grant = await records.get('grants', id);
  if (grant && request && grant.rotatedAt > request.gaveUpAt - SKEW_MILLISECONDS) throw tooLate();
  return grant;
}
