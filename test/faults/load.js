// Users who connect, refresh and revoke while things break, and the ledger of what they were told.
import { setTimeout as sleep } from 'node:timers/promises';
import { sha256 } from '../support/http.js';
import { actors } from '../support/provider.js';

const UNAVAILABLE = 'temporarily_unavailable';

export function createLoad(servers, { client, shortSecretClient }) {
  const counts = { lost: 0, spentTwice: 0, revived: 0, loggedOut: 0, lockedOut: 0, wrongReplies: 0, slowReplies: 0 };
  const seen = { requests: 0, unavailable: 0, cutOff: 0, retriedRefreshes: 0, slowest: 0 };
  const families = [];
  const clientTokens = [];
  /** When each grant's code was first sent twice on purpose. */
  const replayedAt = new Map();
  let turn = 0;
  let isRunning = true;

  /** One request to the next server. `undefined` means that there was no answer, and the client should try again. */
  async function ask(userId, request, expected, onCutOff) {
    const open = servers.filter(({ isShunned }) => !isShunned);
    const server = open[turn++ % open.length];
    const [began, wasKilled] = [performance.now(), server.isKilled];
    seen.requests++;
    const reply = await Promise.race([
      server.use(() => request(actors(server.url, client, userId))).catch(() => undefined),
      sleep(10_000, undefined, { ref: false }),
    ]);
    const took = performance.now() - began;
    seen.slowest = Math.max(seen.slowest, Math.round(took));
    if (took > 5000) {
      counts.slowReplies++;
      console.log(`  ${Math.round(took)} ms for ${reply?.status ?? 'no reply'} to ${request}`);
    }

    if (!reply) {
      onCutOff?.();
      if (wasKilled || server.isKilled) seen.cutOff++;
      else counts.wrongReplies++;
    } else if (reply.status === 503 || reply.sent?.error === UNAVAILABLE) {
      // Once the redirect URI is validated, the authorization endpoint says 503 by redirect (RFC 6749 §4.1.2.1).
      seen.unavailable++;
    } else {
      if (!expected.includes(reply.status) || reply.sent?.error) counts.wrongReplies++;
      else if (reply.status < 400) server.successes++;
      return reply;
    }
    await sleep(50);
  }

  async function insist(...args) {
    for (const deadline = Date.now() + 120_000; Date.now() < deadline;) {
      const reply = await ask(...args);
      if (reply) return reply;
    }
    throw new Error('The servers did not recover');
  }

  function willReplay(code) {
    if (!replayedAt.has(sha256(code))) replayedAt.set(sha256(code), Date.now());
  }

  /** Sends a code again after each 503, until it may have expired. With no answer at all, it may have been spent. */
  async function redeem(userId, code) {
    let isLost = false;
    const began = Date.now();
    while (!isLost) {
      const expected = Date.now() - began < 50_000 ? [200] : [200, 400];
      const reply = await ask(
        userId,
        (app) => app.redeem(code),
        expected,
        () => (isLost = true),
      );
      if (reply) return reply;
    }
  }

  async function connect(userId) {
    let reply = await ask(userId, (app) => app.authorize(), [200, 302]);
    const page = reply;
    if (page?.status === 200) reply = await ask(userId, (app) => app.decide(page), [302]);
    const code = reply?.sent?.code;
    if (!code) return undefined;

    // Every fifth code is raced for, which revokes whatever it gives.
    const racers = turn % 5 === 0 ? 3 : 1;
    if (racers > 1) willReplay(code);
    const race = () => ask(userId, (app) => app.redeem(code), [200, 400]);
    const replies = await Promise.all(racers > 1 ? Array.from({ length: racers }, race) : [redeem(userId, code)]);
    const won = replies.filter((one) => one?.status === 200);
    if (won.length > 1) counts.spentTwice++;
    if (won.length === 0) return undefined;

    const { access_token, refresh_token } = won[0].body;
    const family = { userId, code, accessTokens: [access_token], refreshToken: refresh_token };
    families.push(family);
    if (racers > 1) await replay(family);
    return family;
  }

  async function replay(family) {
    willReplay(family.code);
    if ((await insist(family.userId, (app) => app.redeem(family.code), [400])).status === 200) counts.spentTwice++;
    family.isRevoked = true;
  }

  async function refresh(family) {
    const request = [family.userId, (app) => app.refresh(family.refreshToken), [family.isRevoked ? 400 : 200]];
    let reply = await ask(...request);
    if (!reply) seen.retriedRefreshes++;
    reply ??= await insist(...request);
    if (reply.status !== 200) counts.loggedOut += family.isRevoked ? 0 : 1;
    else if (family.isRevoked) counts.revived++;
    else {
      family.refreshToken = reply.body.refresh_token;
      family.accessTokens.push(reply.body.access_token);
    }
  }

  async function check(token, isRevoked) {
    const { status } = await insist('nobody', (app) => app.api(token), [isRevoked ? 401 : 200]);
    if (isRevoked && status === 200) counts.revived++;
    if (!isRevoked && status !== 200) counts.lost++;
  }

  async function user(name) {
    for (let round = 0; isRunning; round++) {
      const family = await connect(`${name}-${round >> 1}`);
      if (!family) continue;
      for (let count = 0; count < 4; count++) await refresh(family);
      if (round % 3 === 0) {
        await insist(name, (app) => app.post('/oauth/revoke', { token: family.refreshToken }), [200]);
        family.isRevoked = true;
      }
      await check(family.accessTokens.at(-1), family.isRevoked);
      const own = await ask(name, (app) => app.clientToken(), [200]);
      if (own?.status === 200) clientTokens.push(own.body.access_token);
      await sleep(50);
    }
  }

  /** Its secret is short, so each request is counted as a guess while it is checked. */
  async function machine() {
    while (isRunning) {
      const reply = await ask('nobody', (app) => app.clientToken({}, { as: shortSecretClient }), [200, 401]);
      if (reply?.status === 401) counts.lockedOut++;
      await sleep(reply ? 500 : 0);
    }
  }

  const running = Promise.all([machine(), ...Array.from({ length: 16 }, (_, index) => user(`user${index}`))]);

  /** Checks 50 tokens a second, without waiting for the replies, until the returned function is called. */
  function addChecks() {
    const timer = setInterval(() => ask('nobody', (app) => app.api(clientTokens.at(-1)), [200]), 20);
    return () => clearInterval(timer);
  }

  /** Stops the users, then tries every token and code that was ever handed out. */
  async function finish() {
    isRunning = false;
    await running;
    const audits = [
      ...clientTokens.map((token) => () => check(token, false)),
      ...families.map((family) => async () => {
        for (const token of family.accessTokens) await check(token, family.isRevoked);
        await refresh(family);
        await replay(family);
      }),
    ];
    await Promise.all(
      Array.from({ length: 32 }, async () => {
        while (audits.length > 0) await audits.pop()();
      }),
    );
    const tokens = clientTokens.length + families.flatMap((family) => family.accessTokens).length;
    return { counts, seen: { ...seen, codes: families.length, tokens } };
  }

  const isFalseAlarm = ({ grantId, at }) => at < (replayedAt.get(grantId) ?? Infinity);
  return { seen, addChecks, isFalseAlarm, finish };
}
