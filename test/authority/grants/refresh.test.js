import { expect } from 'chai';
import fc from 'fast-check';
import { setUp } from '../../support/authority.js';
import { travel } from '../../support/clock.js';
import { expectRefusal } from '../../support/http.js';
import { CLIENT } from '../../support/provider.js';
import { intercepted, onEveryStore } from '../../support/stores.js';

const DAY = 86_400;

onEveryStore('refresh tokens', (open) => {
  const start = async (options, metadata) => setUp({ store: await open(), ...options }, metadata);

  it('may be retried for 60 s from their first rotation, and then revoke their family', async () => {
    const { issue, refresh, works } = await start();
    const first = await issue();
    const second = await refresh(first);
    expect(second.refreshToken).to.not.equal(first.refreshToken);
    travel(40);
    const retried = await refresh(first);
    travel(21);
    await expectRefusal(refresh(first), 'invalid_grant');
    expect([await works(second), await works(retried)]).to.deep.equal([false, false]);
  });

  it('have successors that are all good until one is used', async () => {
    const { issue, refresh, works } = await start();
    for (const loser of ['sibling', 'parent']) {
      const parent = await issue();
      const [sibling, used] = await Promise.all([refresh(parent), refresh(parent)]);
      const next = await refresh(used);
      expect(await works(next)).to.equal(true);
      await expectRefusal(refresh({ sibling, parent }[loser]), 'invalid_grant');
      expect(await works(next)).to.equal(false);
    }
  });

  it('cannot fork when two successors race', async () => {
    const { issue, refresh, works } = await start();
    const parent = await issue();
    const results = await Promise.allSettled(
      [await refresh(parent), await refresh(parent)].map((tokens) => refresh(tokens)),
    );
    expect(results.filter(({ reason }) => reason?.code === 'invalid_grant')).to.have.length.at.least(1);
    for (const { value } of results) if (value) expect(await works(value)).to.equal(false);
  });

  it('have no grace period at 0', async () => {
    const { issue, refresh } = await start({ refreshGraceSeconds: 0 });
    const first = await issue();
    await refresh(first);
    await expectRefusal(refresh(first), 'invalid_grant');
  });

  it('live 60 days from their last use', async () => {
    const { issue, refresh } = await start();
    let tokens = await issue();
    for (let use = 0; use < 2; use++) {
      travel(59 * DAY);
      tokens = await refresh(tokens);
    }
    travel(60 * DAY + 1);
    await expectRefusal(refresh(tokens), 'invalid_grant');
  });

  it('get their whole grace period when used just before they expire', async () => {
    const { issue, refresh, works } = await start();
    const first = await issue();
    travel(60 * DAY - 10);
    await refresh(first);
    travel(30);
    expect(await works(await refresh(first))).to.equal(true);
  });

  it('do not rotate for a client that opts out, and still last from their last use', async () => {
    const { issue, refresh } = await start({}, { rotate_refresh_tokens: false });
    const first = await issue();
    for (let use = 0; use < 3; use++) {
      travel(59 * DAY);
      expect((await refresh(first)).refreshToken).to.equal(first.refreshToken);
    }
  });

  it('narrow one access token only, and spend nothing on a wider scope', async () => {
    const { issue, refresh } = await start({ refreshGraceSeconds: 0 }, { scope: 'read write admin' });
    const first = await issue({ scope: 'read write' });
    await expectRefusal(refresh(first, { scope: ['admin'] }), 'invalid_scope');
    const narrow = await refresh(first, { scope: ['read'] });
    expect([narrow.scope, (await refresh(narrow)).scope]).to.deep.equal([['read'], ['read', 'write']]);
  });

  it('lose a scope that their client has lost', async () => {
    const { authority, client, issue, refresh } = await start();
    const first = await issue();
    await authority.clients.update(client.client_id, { scope: 'read' });
    expect((await refresh(first)).scope).to.deep.equal(['read']);
  });

  it('are out of reach of another client', async () => {
    const { authority, issue, refresh } = await start({ refreshGraceSeconds: 0 });
    const first = await issue();
    await expectRefusal(refresh(first, { client: await authority.clients.create(CLIENT) }), 'invalid_grant');
    await refresh(first);
  });

  it('lose every race with a revocation, at whichever step it lands', async () => {
    let countdown = -1;
    let revoke;
    const store = intercepted(
      async (method, args, proceed) => {
        if (countdown-- === 0) await revoke();
        return proceed();
      },
      await open(),
    );
    const { authority, issue, refresh, works } = await setUp({ store });

    for (let step = 0; step < 6; step++) {
      const first = await issue();
      [countdown, revoke] = [step, () => authority.revokeToken(first.refreshToken)];
      await expectRefusal(refresh(first), 'invalid_grant');
      expect(await works(first)).to.equal(false);
    }
  });

  it('can be retried after the store failed at any step, before or after doing it', async () => {
    let countdown = -1;
    let isDone;
    const store = intercepted(
      async (method, args, proceed) => {
        if (countdown-- !== 0) return proceed();
        if (isDone) await proceed();
        throw new Error('connection lost');
      },
      await open(),
    );
    const { issue, refresh, works } = await setUp({ store });

    for (let step = 0; step < 12; step++) {
      const first = await issue();
      [countdown, isDone] = [step >> 1, step & 1];
      await expectRefusal(refresh(first), 'temporarily_unavailable');
      expect(await works(await refresh(await refresh(first)))).to.equal(true);
    }
  });

  it('agree with a simple model over random issues, refreshes, retries, waits and revocations', async () => {
    const { authority, issue, refresh, works } = await start({ lifetimes: { accessToken: DAY } });
    const actions = ['issue', 'refresh', 'refresh', 'refresh', 'retry', 'retry', 'wait', 'revoke', 'revokeAccess'];
    const steps = fc.array(fc.tuple(fc.constantFrom(...actions), fc.nat(3)), { minLength: 8, maxLength: 20 });

    const property = fc.asyncProperty(steps, async (sequence) => {
      const held = [];
      const hold = (tokens, family) => family.good.push(held[held.push({ ...tokens, family }) - 1]);
      let now = 0;
      for (const [action, back] of [['issue', 0], ...sequence]) {
        const recent = held.at(-1 - back) ?? held[0];
        const family = recent?.family;
        const token = action === 'retry' ? (family.replaced ?? recent) : recent;

        if (action === 'issue') hold(await issue(), { good: [] });
        else if (action === 'wait') {
          travel(35);
          now += 35;
        } else if (action === 'revoke') {
          await authority.revokeToken(token.refreshToken);
          family.dead = true;
        } else if (action === 'revokeAccess') {
          await authority.revokeToken(token.accessToken);
          token.dead = true;
        } else {
          if (family.good.includes(token)) Object.assign(family, { replaced: token, at: now, good: [] });
          else if (family.replaced !== token || now - family.at >= 60) family.dead = true;
          if (family.dead) await expectRefusal(refresh(token), 'invalid_grant');
          else hold(await refresh(token), family);
        }
      }
      expect(await Promise.all(held.map(works))).to.deep.equal(held.map(({ dead, family }) => !dead && !family.dead));
    });
    await fc.assert(property, { seed: 6749, numRuns: 30 });
  });
});
