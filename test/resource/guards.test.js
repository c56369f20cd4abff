import { text } from 'node:stream/consumers';
import { expect } from 'chai';
import express from 'express';
import { BearerStrategy, protect } from 'grantwell';
import { Passport } from 'passport';
import PassportBearer from 'passport-http-bearer';
import request from 'supertest';
import { setUp } from '../support/authority.js';
import { travel } from '../support/clock.js';
import { bearer, expectError, send, serve } from '../support/http.js';
import { startProvider, whoAmI } from '../support/provider.js';
import { intercepted } from '../support/stores.js';
import { sessions, signIn } from '../support/toolkit.js';

const CHALLENGE = 'WWW-Authenticate';

const GUARDS = {
  protect,
  BearerStrategy: (authority, { scope, ...options } = {}) =>
    new Passport().use(new BearerStrategy(authority, options)).authenticate('bearer', { scope }),
};

const withToken = (pending, token) => pending.auth(token.accessToken ?? token, { type: 'bearer' });

for (const [name, guard] of Object.entries(GUARDS)) {
  describe(name, () => {
    async function start(options, { before = [], after = [whoAmI], ...authorityOptions } = {}) {
      const app = await setUp(authorityOptions);
      const url = await serve(() => express().use(...before, guard(app.authority, options), ...after));
      const { accessToken: token } = await app.issue({ scope: 'read' });
      const api = request(url);
      return {
        ...app,
        url,
        token,
        api,
        ask: (tokens) => withToken(api.get('/'), tokens),
        post: (form) => api.post('/').type('form').send(form),
      };
    }

    it('admits a token under the scheme in any case and spacing, and says what it stands for', async () => {
      const { api, token, user, client } = await start();
      for (const scheme of ['Bearer ', 'bearer ', 'BEARER    ']) {
        const { body } = await api.get('/').set('Authorization', scheme + token);
        expect(body.user).to.deep.equal({ id: user.id, clientId: client.client_id });
        expect(body.info).to.deep.include({ clientId: client.client_id, userId: user.id, scope: ['read'] });
        expect(Date.parse(body.info.expiresAt)).to.be.closeTo(Date.now() + 3_600_000, 30_000);
      }
    });

    it('challenges a missing token with no error, a bad one with invalid_token, and names a missing scope', async () => {
      const { api, token, ask, issue } = await start({ scope: ['read', 'write'] });
      for (const headers of [{}, { authorization: 'Basic YTpi' }])
        await api.get('/').set(headers).expect(401).expect(CHALLENGE, 'Bearer realm="Users", scope="read write"');
      await ask('unknown')
        .expect(401)
        .expect(CHALLENGE, /^Bearer .*error="invalid_token"/);
      await ask(token)
        .expect(403)
        .expect(CHALLENGE, /^Bearer .*scope="read write", error="insufficient_scope"/);
      await ask(await issue()).expect(200);
    });

    it('takes a token from a form with or without a parser, and leaves the body for the route', async () => {
      const parsed = await start({}, { before: [express.urlencoded()] });
      await parsed.post({ access_token: parsed.token }).expect(200);
      const later = await start(
        {},
        { after: [express.urlencoded({ extended: true }), (req, res) => res.json(req.body.a)] },
      );
      await later.post({ access_token: later.token, 'a[b]': 'c' }).expect({ b: 'c' });

      const raw = await start({}, { after: [async (req, res) => res.json((await text(req)).length)] });
      for (const size of [0, 10, 60_000, 500_000])
        await withToken(raw.post('a'.repeat(size)), raw.token).expect(`${size}`);
      await parsed.api.post('/').send({ access_token: parsed.token }).expect(401);
    });

    it('leaves an empty form for a route that waits for its end', async () => {
      const waitForEnd = (req, res) => setTimeout(() => req.on('end', () => res.json('ended')).resume(), 10);
      const { url, token } = await start({}, { after: [waitForEnd] });
      for (const body of ['', ReadableStream.from([])]) {
        expect(
          (await send(url, { form: '', body, duplex: 'half', signal: AbortSignal.timeout(5000), ...bearer(token) }))
            .body,
        ).to.equal('ended');
      }
    });

    it('takes a token from the query only if told to, and never from two places', async () => {
      const [closed, { api, token, ask, post }] = [await start(), await start({ unsafeQueryToken: true })];
      await closed.api.get('/').query({ access_token: closed.token }).expect(401);
      await api.get('/').query({ access_token: token }).expect(200);
      for (const refused of [
        ask(token).query({ access_token: token }),
        withToken(post({ access_token: token }), token),
        post(`access_token=${token}&access_token=${token}`),
        ask('a b'),
      ]) {
        await refused.expect(400).expect(CHALLENGE, /error="invalid_request"/);
      }
    });

    it('never makes a client look like a user', async () => {
      for (const [options, status] of [
        [{ loadUser: () => ({ id: 'x' }) }, 200],
        [{ requireUser: true }, 403],
      ]) {
        const { authority, client, ask } = await start(options);
        const { body } = await ask(await authority.issueClientToken({ client })).expect(status);
        expect(body.user?.id).to.equal(undefined);
      }
    });

    it("loads the host's user, and refuses one who is gone", async () => {
      const { ask, issue } = await start({ loadUser: async (id) => (id === 'here' ? { id, name: 'Loaded' } : null) });
      expect((await ask(await issue({ user: 'here' }))).body.user).to.deep.equal({ id: 'here', name: 'Loaded' });
      await ask(await issue({ user: 'gone' }))
        .expect(401)
        .expect(CHALLENGE, /invalid_token/);
    });

    it('accepts only tokens for its resource or, naming none, only unbound ones', async () => {
      const resources = ['https://a.example', 'https://b.example/api'];
      for (const [resource, expected] of [
        ['https://a.example/', [401, 200, 401]],
        [undefined, [200, 401, 401]],
      ]) {
        const { ask, issue } = await start({ resource }, { resources });
        const tokens = [
          await issue(),
          await issue({ resource: ['https://a.example/'] }),
          await issue({ resource: [resources[1]] }),
        ];
        const replies = await Promise.all(tokens.map(ask));
        expect(replies.map(({ status }) => status)).to.deep.equal(expected);
        const pointer = 'resource_metadata="https://a.example/.well-known/oauth-protected-resource"';
        expect(replies[2].get(CHALLENGE).includes(pointer)).to.equal(Boolean(resource));
      }
    });

    it('refuses a DPoP-bound token that is sent as a bearer token', async () => {
      const { ask, issue } = await start({}, { dpop: true });
      await ask(await issue({ dpopKey: 'thumbprint' }))
        .expect(401)
        .expect(CHALLENGE, /invalid_token/);
    });

    it('starts no login session', async () => {
      const { ask, token } = await start({}, { before: [sessions()] });
      expect((await ask(token).expect(200)).headers).to.not.have.property('set-cookie');
    });
  });
}

describe('BearerStrategy with a verify function', () => {
  function through(args, route) {
    const passport = new Passport().use(new BearerStrategy(...args));
    const app = express().set('env', 'test').use(passport.authenticate('bearer', route), whoAmI);
    return (token) => withToken(request(app).get('/'), token);
  }

  it("is passport-http-bearer's strategy, with its arguments", async () => {
    expect(new BearerStrategy(() => false))
      .to.be.instanceOf(PassportBearer)
      .and.include({ name: 'bearer' });
    const verify = (req, token, done) =>
      token === 'good' ? done(null, { id: req.method }, { scope: 'a' }) : done(null, false, 'Not "good"\r\n');
    const ask = through([{ realm: 'Notes', scope: 'x', passReqToCallback: true }, verify]);
    await ask('good').expect({ user: { id: 'GET' }, info: { scope: 'a' } });
    await ask('bad').expect(
      CHALLENGE,
      'Bearer realm="Notes", scope="x", error="invalid_token", error_description="Not ?good???"',
    );
  });

  it("takes an async function, and checks a route's scope against its info", async () => {
    const answers = { full: [{ id: 1 }, { scope: 'a b' }], bare: { id: 1 } };
    const ask = through([async (token) => (token === 'fails' ? Promise.reject(new Error('db')) : answers[token])], {
      scope: 'b',
    });
    for (const [token, status] of Object.entries({ full: 200, bare: 403, unknown: 401, fails: 500 }))
      await ask(token).expect(status);
  });

  it('calls it on the strategy, and takes options that are frozen or turn authInfo off', async () => {
    function verify(token, done) {
      done(null, { id: this.name }, { scope: 'a' });
    }
    await through(
      [verify],
      Object.freeze({ session: false, authInfo: false }),
    )('any').expect({ user: { id: 'bearer' } });
  });

  it('keeps overlapping requests apart when Passport is given the instance', async () => {
    const strategy = new BearerStrategy((token, done) =>
      setTimeout(done, token === 'slow' ? 50 : 100, null, { id: token }),
    );
    const app = express().use(new Passport().authenticate(strategy), whoAmI);
    const replies = await Promise.all(['slow', 'slower'].map((token) => withToken(request(app).get('/'), token)));
    expect(replies.map(({ body }) => body.user.id)).to.deep.equal(['slow', 'slower']);
  });

  it('does not take what a wrapper happens to return for a user', async () => {
    const later = (...args) => setTimeout(args.at(-1), 5, null, false);
    for (const verify of [later, async (...args) => later(...args), async (token, done) => later(done)])
      await through([verify])('any').expect(401);
  });
});

describe('protect, beyond what BearerStrategy does', () => {
  it('adds a JSON body, and answers 503 itself when the store is down', async () => {
    let isDown = false;
    const store = intercepted((method, args, proceed) => (isDown ? Promise.reject(new Error('down')) : proceed()));
    const { api, connect, errors } = await startProvider({ store });
    const { access_token } = await connect({ scope: 'write' });
    expectError(await api('unknown'), 401, 'invalid_token');
    expectError(await api(access_token), 403, 'insufficient_scope');
    isDown = true;
    expectError(await api(access_token), 503, 'temporarily_unavailable');
    expect(errors[0].cause.message).to.equal('down');
  });

  it('lets a signed-in user through a prefix when told to, but never a bad token or a client alone', async () => {
    const routes = (app, provider) => {
      app.use('/mixed', provider.protect({ scope: 'read', allowSession: true }), whoAmI);
      app.use('/alone', signIn, protect(provider.authority, { allowSession: true }), whoAmI);
    };
    const { browser, url, userId, connect, clientToken } = await startProvider({}, { routes });
    for (const path of ['/mixed/deep/path', '/alone']) {
      expect((await browser(path)).body).to.deep.equal({ user: { id: userId, name: `User ${userId}` } });
      const replies = [
        await send(url + path, bearer((await connect()).access_token)),
        await send(url + path),
        await browser(path, bearer('unknown')),
        await send(url + path, bearer((await clientToken()).body.access_token)),
      ];
      expect(replies.map(({ status }) => status)).to.deep.equal([200, 401, 401, 403]);
    }
    expect((await browser('/api')).status).to.equal(401);
  });

  it("does not take the user of another guard's token for a session", async () => {
    const routes = (app, provider) =>
      app.get(
        '/admin',
        provider.protect({ unsafeQueryToken: true }),
        protect(provider.authority, { scope: 'admin', allowSession: true }),
        whoAmI,
      );
    const { url, connect } = await startProvider({}, { routes });
    expect((await send(`${url}/admin?access_token=${(await connect()).access_token}`)).status).to.equal(401);
  });

  it('takes API keys when told to, until they expire, lose their scope or are revoked', async () => {
    const routes = (app, provider) => app.get('/keyed', provider.protect({ scope: 'read', apiKeys: true }), whoAmI);
    const { authority, client, url, api, addClient } = await startProvider({}, { routes });
    const { client_id } = client;
    const status = async ({ key }, path = '/keyed') =>
      (await send(url + path, { headers: { 'x-api-key': key } })).status;
    const make = (options) => authority.apiKeys.create(client_id, options);
    const [lasting, brief, revoked, writer] = [
      await make({ name: 'CI' }),
      await make({ expiresIn: 5 }),
      await make(),
      await make({ scope: 'write' }),
    ];

    expect(await authority.apiKeys.revoke((await addClient()).client_id, revoked.id)).to.equal(false);
    expect([
      await status(brief),
      await status(revoked),
      await status(writer),
      await status(lasting, '/api'),
      (await api(lasting.key)).status,
    ]).to.deep.equal([200, 200, 403, 401, 401]);
    await authority.apiKeys.revoke(client_id, revoked.id);
    travel(6);
    expect([await status(lasting), await status(brief), await status(revoked)]).to.deep.equal([200, 401, 401]);
    expect(JSON.stringify(await authority.apiKeys.list(client_id)))
      .to.include('"CI"')
      .and.not.include('gw_ak_');
    await authority.clients.update(client_id, { scope: 'write' });
    expect(await status(lasting)).to.equal(403);
  });

  it('refuses at start-up an option, scope or resource that cannot be right', async () => {
    const { provider } = await startProvider();
    expect(() => provider.protect({ scopes: 'read' })).to.throw(TypeError, /no option "scopes"/);
    expect(() => provider.protect('read')).to.throw(TypeError, /object of options/);
    expect(() => provider.protect({ scope: 'raed' })).to.throw(TypeError, /not in "scopes"/);
    expect(() => provider.protect({ resource: 'https://a.example' })).to.throw(TypeError, /not in "resources"/);
  });
});
