/** The device authorization grant (RFC 8628). */
import { randomInt } from 'node:crypto';
import { requireUserId } from '../../base/user.js';
import { isText } from '../../base/values.js';
import { invalidGrant, TokenError } from '../../protocol/errors.js';
import { DEVICE_CODE } from '../../protocol/grant-types.js';
import { generateSecret, sha256 } from '../../protocol/secrets.js';
import { handOut } from '../clients/in-hand.js';
import { holderOf, recordOf } from '../clients/lookup.js';
import { accessOf, askableAccess, checkGrantType, storedAccess, type Access } from '../clients/permissions.js';
import type { Client } from '../clients/types.js';
import type { Context } from '../context.js';
import { tooManyRequests } from '../limits/attempts.js';
import { limitGuesses } from '../limits/guesses.js';
import type { UserLike } from '../options.js';
import { inSeconds } from '../settings.js';
import { untilWon } from '../storage/contention.js';
import type { DeviceCodeRecord } from '../storage/schema.js';
import type { IssuedTokens } from '../tokens/mint.js';
import { agreedScope } from './authorization.js';
import { grantRecord, newGrantId, UNREDEEMED, type TokenRequest } from './grant.js';
import { redeemGrant } from './redeem.js';

const LIFETIME_SECONDS = 600;
const INTERVAL_SECONDS = 5;
/** A poll that the network delayed makes the next one look early. */
const JITTER_SECONDS = 1;
/** §6.1: no vowels, so no words, and nothing that looks like a digit. Eight give 34 bits. */
const ALPHABET = 'BCDFGHJKLMNPQRSTVWXZ';

export interface DeviceAuthorization {
  deviceCode: string;
  userCode: string;
  expiresIn: number;
  interval: number;
}

/** What a user code stands for, to show to the user. */
export interface DeviceRequest extends Access {
  /** For `decide`. Keep it on the server: the code's guessing limit does not cover it. */
  id: string;
  userCode: string;
  client: Client;
}

export interface DeviceDecision {
  id: string;
  user: UserLike;
  allow: boolean;
  /** What the user agreed to. Default: all that was asked. */
  scope?: readonly string[];
  /** The transaction that asked the user. Its answer may come twice, as from a double click. */
  transactionId?: string;
}

const formatted = (letters: string): string => `${letters.slice(0, 4)}-${letters.slice(4)}`;

export async function startDevice(context: Context, request: TokenRequest): Promise<DeviceAuthorization> {
  const { records } = context;
  const client = await recordOf(context, request.client);
  checkGrantType(context, client, DEVICE_CODE);

  const deviceCode = generateSecret('deviceCode');
  const deviceId = sha256(deviceCode);
  const deadlineAt = inSeconds(LIFETIME_SECONDS);
  await records.add('device_codes', {
    id: deviceId,
    clientId: client.id,
    clientKey: client.key,
    ...storedAccess(askableAccess(context, client, request)),
    status: 'pending',
    interval: INTERVAL_SECONDS,
    polledAt: 0,
    deadlineAt,
    expiresAt: inSeconds(LIFETIME_SECONDS, deadlineAt),
  });

  const letters = await untilWon(async () => {
    const drawn = Array.from({ length: 8 }, () => ALPHABET.charAt(randomInt(ALPHABET.length))).join('');
    return (await records.insert('user_codes', { id: sha256(drawn), deviceId, expiresAt: deadlineAt })) && drawn;
  });
  return { deviceCode, userCode: formatted(letters), expiresIn: LIFETIME_SECONDS, interval: INTERVAL_SECONDS };
}

async function findPending(context: Context, id: string) {
  const device = await context.records.get('device_codes', id);
  if (device?.status !== 'pending' || device.deadlineAt <= Date.now()) return undefined;
  const client = await holderOf(context, device);
  return client && { device, client };
}

/** §5.1 limits guesses, and §6.1 forgives case and punctuation. */
export async function findDevice(
  context: Context,
  { userCode, user }: { userCode: string; user: UserLike },
): Promise<DeviceRequest | undefined> {
  const letters = userCode
    .normalize('NFKC')
    .toUpperCase()
    .replace(/[^A-Z0-9]/g, '');
  const outcome = await limitGuesses(context, ['user code', requireUserId(user)], async () => {
    const entry = await context.records.get('user_codes', sha256(letters));
    return entry && findPending(context, entry.deviceId);
  });
  if (outcome.refused) throw tooManyRequests();
  if (!outcome.result) return undefined;
  const { device, client } = outcome.result;
  return { id: device.id, userCode: formatted(letters), client: handOut(client), ...accessOf(device) };
}

export async function decideDevice(
  context: Context,
  decision: DeviceDecision,
): Promise<'approved' | 'denied' | undefined> {
  const answeredIn = decision.transactionId && sha256(decision.transactionId);
  const status = await recordAnswer(context, decision, answeredIn);
  if (status || !answeredIn) return status;
  const device = await context.records.get('device_codes', decision.id);
  return device?.answeredIn === answeredIn && device.status !== 'pending' ? device.status : undefined;
}

async function recordAnswer(
  context: Context,
  { id, user, allow, scope }: DeviceDecision,
  answeredIn: string | undefined,
): Promise<'approved' | 'denied' | undefined> {
  const userId = requireUserId(user);
  const found = await findPending(context, id);
  if (!found) return undefined;
  const { device, client } = found;

  const asked = accessOf(device);
  const agreed = allow ? agreedScope(scope ?? asked.scope, asked.scope) : undefined;
  const grantId = agreed && newGrantId();
  if (agreed && grantId) {
    // The grant exists from now on, so that a revocation before the device's next poll ends it.
    const order = { grantType: DEVICE_CODE, client, userId, grantId, scope: agreed, resource: asked.resource };
    await context.records.add('grants', grantRecord(order, UNREDEEMED, device.deadlineAt));
  }
  const status = agreed ? 'approved' : 'denied';
  if (await context.records.update('device_codes', id, { status: 'pending' }, { status, grantId, answeredIn }))
    return status;
  // Another answer came first.
  if (grantId) await context.records.remove('grants', grantId);
  return undefined;
}

/** §3.5: a device that polls early is told to wait five seconds more, for good. */
async function stillPending({ records }: Context, { id, interval, polledAt }: DeviceCodeRecord): Promise<TokenError> {
  const now = Date.now();
  const isEarly = now < inSeconds(interval - JITTER_SECONDS, polledAt);
  await records.update(
    'device_codes',
    id,
    { interval },
    { polledAt: now, interval: isEarly ? interval + 5 : interval },
  );
  return isEarly
    ? new TokenError('Poll less often', 'slow_down')
    : new TokenError('The user has not answered yet', 'authorization_pending');
}

export async function redeemDeviceCode(
  context: Context,
  request: TokenRequest & { deviceCode: string },
): Promise<IssuedTokens> {
  const { records } = context;
  const client = await recordOf(context, request.client);
  checkGrantType(context, client, DEVICE_CODE);

  const device = isText(request.deviceCode) ? await records.get('device_codes', sha256(request.deviceCode)) : undefined;
  if (device?.clientKey !== client.key) throw invalidGrant("Invalid device code: it is unknown or another client's");
  if (device.deadlineAt <= Date.now()) throw new TokenError('The device code has expired', 'expired_token');
  if (device.status === 'denied') throw new TokenError('The user refused', 'access_denied');
  if (device.grantId === undefined) throw await stillPending(context, device);

  const grant = await records.get('grants', device.grantId);
  const { tokens } = grant ? await redeemGrant(context, client, grant, request) : {};
  if (!tokens) throw invalidGrant('Invalid device code: it was used before, or the user has revoked it');
  return tokens;
}
