/** Spending the code of a grant, for the code and device flows. */
import { setTimeout as sleep } from 'node:timers/promises';
import { splitScope } from '../../protocol/scope.js';
import { clear } from '../approvals/policy.js';
import type { Context } from '../context.js';
import { untilWon } from '../storage/contention.js';
import { ISSUED, UNREDEEMED, type ClientRecord, type GrantRecord } from '../storage/schema.js';
import { announce, type IssuedTokens } from '../tokens/mint.js';
import { firstParent, grantedScope, mintForGrant, orderWithin, type TokenRequest } from './grant.js';

const POLL_MILLISECONDS = 125;

/** The grant once its last write can no longer be taken back. Only then is it safe to call anything a second use. */
export async function settled({ records }: Context, grant: GrantRecord): Promise<GrantRecord | undefined> {
  const end = performance.now() + (grant.turn ? records.undoWindow(grant.rotatedAt) : 0);
  let current: GrantRecord | undefined = grant;
  while (current?.turn === grant.turn && performance.now() < end) {
    await sleep(POLL_MILLISECONDS);
    current = await records.get('grants', grant.id);
  }
  return current;
}

/** Gives `undefined` to everyone but the one request that spent it. */
async function spend(
  context: Context,
  client: ClientRecord,
  grant: GrantRecord,
  { resource, dpopKey }: TokenRequest,
): Promise<IssuedTokens | undefined> {
  const order = await clear(context, orderWithin(context, client, grant, { resource, dpopKey }));
  const { tokens, expiresAt } = await mintForGrant(context, order, firstParent(context, order));
  const spent = {
    head: ISSUED,
    rotatedAt: Date.now(),
    expiresAt,
    ...(order.withheld && grantedScope({ ...order, scope: splitScope(grant.scope) })),
  };
  const unspent = { head: UNREDEEMED, rotatedAt: 0, expiresAt: grant.expiresAt };
  if (!(await context.records.updateOrUndo('grants', grant.id, { head: UNREDEEMED }, spent, () => unspent)))
    return undefined;
  announce(context, 'issued', order);
  return tokens;
}

/** Tokens for the one request that spends the code, once `check` has accepted it. The others get the spent grant. */
export async function redeemGrant(
  context: Context,
  client: ClientRecord,
  found: GrantRecord,
  request: TokenRequest,
  check?: () => Promise<void>,
): Promise<{ tokens?: IssuedTokens; spent?: GrantRecord }> {
  let grant: GrantRecord | undefined = found;
  return untilWon(async () => {
    if (grant?.head === ISSUED) grant = await settled(context, grant);
    if (grant?.head !== UNREDEEMED) return { spent: grant };
    await check?.();
    const tokens = await spend(context, client, grant, request);
    if (tokens) return { tokens };
    grant = await context.records.get('grants', grant.id);
    return false;
  });
}
