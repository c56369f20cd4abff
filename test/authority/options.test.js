import crypto, { randomUUID } from 'node:crypto';
import { syncBuiltinESMExports } from 'node:module';
import { mock } from 'node:test';
import { expect } from 'chai';
import { createAuthority, MemoryStore } from 'grantwell';
import mongoose from 'mongoose';
import { setUp } from '../support/authority.js';
import { travel } from '../support/clock.js';
import { expectRefusal, failure } from '../support/http.js';
import { afterTest } from '../support/lifetime.js';
import { intercepted } from '../support/stores.js';

describe('an authority', () => {
  it('works lifetimes out for each request', async () => {
    const accessToken = ({ scope }) => (scope.includes('write') ? 10 : 1000);
    const app = await setUp({
      lifetimes: { accessToken, refreshToken: ({ grantType }) => (grantType === 'direct' ? 50 : 1), code: () => 5 },
    });
    const [short, long, code] = [await app.issue(), await app.issue({ scope: 'read' }), await app.code()];
    travel(60);
    expect([short.expiresIn, await app.works(short), await app.works(long)]).to.deep.equal([10, false, true]);
    await expectRefusal(app.refresh(long), 'invalid_grant');
    await expectRefusal(app.redeem(code), 'invalid_grant');
  });

  it("takes the host's tokens, unless they are short or repeat", async () => {
    const own = await setUp({ generateToken: async ({ kind }) => `${kind}.${randomUUID()}` });
    const tokens = await own.issue();
    expect([tokens.accessToken.split('.')[0], await own.works(tokens)]).to.deep.equal(['accessToken', true]);
    expect((await failure((await setUp({ generateToken: () => '1234' })).issue())).message).to.match(/at least 32/);
    const repeating = await setUp({ generateToken: () => 'x'.repeat(40) });
    await repeating.issue();
    expect((await failure(repeating.issue())).message).to.match(/never repeat/);
  });

  it('gives refresh tokens only with the grant, with offline_access if told to, and never to a client alone', async () => {
    expect(await (await setUp({}, { grant_types: ['authorization_code'] })).issue()).to.not.have.property(
      'refreshToken',
    );
    const { authority, client, issue } = await setUp({ requireOfflineAccess: true }, { scope: 'read offline_access' });
    expect(await issue({ scope: 'read' })).to.not.have.property('refreshToken');
    expect(await issue({ scope: 'read offline_access' })).to.have.property('refreshToken');
    expect(await authority.issueClientToken({ client })).to.not.have.property('refreshToken');
  });

  it('knows a user by id, _id, number or ObjectId, and refuses one with none', async () => {
    const { authority, issue } = await setUp();
    const _id = new mongoose.Types.ObjectId();
    for (const [user, id] of [
      [{ id: 0 }, '0'],
      [{ _id }, String(_id)],
      [_id, String(_id)],
      ['x', 'x'],
    ]) {
      expect((await authority.verifyToken((await issue({ user })).accessToken)).userId).to.equal(id);
    }
    for (const user of [undefined, {}, { id: {} }, ''])
      expect(await failure(issue({ user }))).to.be.instanceOf(TypeError);
  });

  it('reports what happens as events that hold no secret', async () => {
    const { authority, client, code, redeem, refresh } = await setUp();
    const log = [];
    for (const name of ['issued', 'refreshed', 'revoked', 'reuseDetected', 'clientAuthenticationFailed']) {
      authority.on(name, (event) => log.push({ name, ...event }));
    }
    const spent = await code();
    await refresh(await redeem(spent));
    await failure(redeem(spent));
    await failure(authority.clients.authenticate({ clientId: client.client_secret, secret: client.client_id }));

    expect(log.map(({ name }) => name)).to.deep.equal([
      'issued',
      'refreshed',
      'revoked',
      'reuseDetected',
      'clientAuthenticationFailed',
    ]);
    expect(log[3]).to.include({ what: 'code', clientId: client.client_id, grantId: log[0].grantId });
    expect(JSON.stringify(log)).to.not.match(/gw_\w\w_/);
  });

  it('lets no listener cost a client its tokens', async () => {
    const errors = [];
    const { authority, issue, works } = await setUp({ onError: (error) => errors.push(error.message) });
    const stop = authority.on('issued', () => Promise.reject(new Error('later')));
    authority.on('issued', () => {
      throw new Error('now');
    });
    expect(await works(await issue())).to.equal(true);
    stop();
    await issue();
    expect(errors).to.deep.equal(['now', 'later', 'now']);
  });

  it('gives up on a silent store after 4 s at first, and after 2 s once it has answered', async () => {
    let isSilent = true;
    const store = intercepted(async (method, args, proceed) => (isSilent ? new Promise(() => {}) : proceed()));
    const { clients } = createAuthority({ issuer: 'https://auth.example', store });
    mock.timers.enable({ apis: ['setTimeout'] });
    afterTest(() => mock.timers.reset());
    for (const milliseconds of [4000, 2000]) {
      isSilent = true;
      const pending = clients.get('any');
      mock.timers.tick(milliseconds);
      await expectRefusal(pending, 'temporarily_unavailable');
      isSilent = false;
      await clients.get('any');
    }
  });

  it('compares client secrets in constant time', async () => {
    const { authority, client } = await setUp();
    const compare = mock.method(crypto, 'timingSafeEqual');
    syncBuiltinESMExports();
    afterTest(() => (compare.mock.restore(), syncBuiltinESMExports()));
    await authority.clients.authenticate({ clientId: client.client_id, secret: client.client_secret });
    expect(compare.mock.callCount()).to.equal(1);
  });

  it('says at once how to fix a wrong option', () => {
    const cases = [
      [{ issuer: 'http://auth.example' }, /https/],
      [{ issuer: 'https://auth.example?x' }, /no query/],
      [{ issuer: undefined }, /"issuer"/],
      [{ store: undefined }, /new MemoryStore/],
      [{ scopes: ['read'] }, /"scopes".*object, not array/],
      [{ scopes: { 'a b': 'x' } }, /no spaces/],
      [{ requirePKCE: true }, /no option "requirePKCE".*requirePkce/],
      [{ lifetimes: { code: -1 } }, /lifetimes.code/],
      [{ resources: ['/api'] }, /resource must be/],
      [{ signingKeys: ['secret'] }, /private keys/],
      [{ cache: {} }, /"seconds"/],
    ];
    for (const [options, advice] of cases) {
      expect(() => createAuthority({ issuer: 'https://auth.example', store: new MemoryStore(), ...options })).to.throw(
        TypeError,
        advice,
      );
    }
  });
});
