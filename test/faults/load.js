// Users who connect, refresh and revoke while things break, and the ledger of what they were told.
import { setTimeout as sleep } from 'node:timers/promises';
import { actors } from '../support/provider.js';

const UNAVAILABLE = 'temporarily_unavailable';

export function createLoad(servers, client) {
  const counts = { lost: 0, spentTwice: 0, revived: 0, loggedOut: 0, wrongReplies: 0, slowReplies: 0 };
  const seen = { requests: 0, unavailable: 0, cutOff: 0, retriedRefreshes: 0, slowest: 0 };
  const families = [];
  const clientTokens = [];
  let turn = 0;
  let isRunning = true;

  /** One request to the next server. `undefined` means that there was no answer, and the client should try again. */
  async function ask(userId, request, expected) {
    const server = servers[turn++ % servers.length];
    const [began, wasKilled] = [performance.now(), server.isKilled];
    seen.requests++;
    const reply = await Promise.race([
      request(actors(server.url, client, userId)).catch(() => undefined),
      sleep(10_000, undefined, { ref: false }),
    ]);
    const took = performance.now() - began;
    seen.slowest = Math.max(seen.slowest, Math.round(took));
    if (took > 5000) counts.slowReplies++;

    if (!reply) {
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

  async function connect(userId) {
    let reply = await ask(userId, (app) => app.authorize(), [200, 302]);
    const page = reply;
    if (page?.status === 200) reply = await ask(userId, (app) => app.decide(page), [302]);
    const code = reply?.sent?.code;
    if (!code) return undefined;

    // Every fifth code is raced for, which revokes whatever it gives.
    const racers = turn % 5 === 0 ? 3 : 1;
    const replies = await Promise.all(
      Array.from({ length: racers }, () => ask(userId, (app) => app.redeem(code), racers > 1 ? [200, 400] : [200])),
    );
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

  const running = Promise.all(Array.from({ length: 16 }, (_, index) => user(`user${index}`)));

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

  return { seen, finish };
}
