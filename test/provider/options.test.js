import { request } from 'node:http';
import { once } from 'node:events';
import { json } from 'node:stream/consumers';
import { mock } from 'node:test';
import { expect } from 'chai';
import express from 'express';
import { createProvider, MemoryStore } from 'grantwell';
import { createProxyMiddleware } from 'http-proxy-middleware';
import { travel } from '../support/clock.js';
import { expectError, send, serve, sha256 } from '../support/http.js';
import { newKey } from '../support/keys.js';
import { afterTest } from '../support/lifetime.js';
import { actors, CLIENT, DEVICE, SCOPES, startProvider, userFromCookie, whoAmI } from '../support/provider.js';

const WELL_KNOWN = '/.well-known/oauth-authorization-server';
const metadataOf = async ({ url }) => (await send(url + WELL_KNOWN)).body;
const endpointsIn = (metadata) => Object.keys(metadata).filter((name) => /_(endpoint|uri)$/.test(name));

describe('a provider', () => {
  it('lists in its metadata exactly what is on', async () => {
    const usual = await metadataOf(await startProvider());
    expect(usual).to.deep.include({
      grant_types_supported: CLIENT.grant_types,
      response_types_supported: ['code'],
      code_challenge_methods_supported: ['S256'],
    });
    expect(endpointsIn(usual)).to.have.members([
      'authorization_endpoint',
      'token_endpoint',
      'revocation_endpoint',
      'introspection_endpoint',
      'pushed_authorization_request_endpoint',
    ]);

    const full = await metadataOf(
      await startProvider({
        grants: ['implicit', DEVICE],
        registration: true,
        signingKeys: [(await newKey()).privateKey],
      }),
    );
    expect(endpointsIn(full)).to.have.members([
      ...endpointsIn(usual),
      'registration_endpoint',
      'device_authorization_endpoint',
      'jwks_uri',
    ]);

    const least = await startProvider({
      grants: ['client_credentials'],
      dpop: false,
      paths: { revoke: false, introspect: false },
    });
    expect(Object.keys(await metadataOf(least)).filter((name) => !name.startsWith('token_endpoint'))).to.have.members([
      'issuer',
      'scopes_supported',
      'grant_types_supported',
      'response_types_supported',
    ]);
    expect([(await least.authorize()).status, (await least.post('/oauth/revoke', {})).status]).to.deep.equal([
      404, 404,
    ]);
  });

  it('leaves an empty list of scopes out of both metadata documents', async () => {
    const app = await startProvider(
      { scopes: { read: 'r' }, resources: ['https://a.example'] },
      { client: { scope: 'read' } },
    );
    const bare = await serve(
      (issuer) =>
        createProvider({
          issuer,
          store: new MemoryStore(),
          currentUser: userFromCookie,
          resources: ['https://a.example'],
        }).middleware,
    );
    for (const path of [WELL_KNOWN, '/.well-known/oauth-protected-resource']) {
      expect([
        (await send(app.url + path)).body.scopes_supported,
        (await send(bare + path)).body.scopes_supported,
      ]).to.deep.equal([['read'], undefined]);
    }
  });

  it("leaves a body that the host's parser refuses to the host", async () => {
    const before = (app) => app.use(express.json());
    const routes = (app) => app.use((error, req, res, next) => (error.expose ? res.status(422).end() : next(error)));
    const { url } = await startProvider({}, { before, routes });
    expect(
      (await send(`${url}/oauth/token`, { form: '{', headers: { 'content-type': 'application/json' } })).status,
    ).to.equal(422);
  });

  it('warns once when it is mounted under a prefix, where its metadata cannot be reached', async () => {
    const warn = mock.method(process, 'emitWarning', () => {});
    afterTest(() => warn.mock.restore());
    for (const [before, warnings] of [
      [undefined, 0],
      [(app, provider) => app.use('/oauth', provider.middleware), 1],
    ]) {
      const { clientToken } = await startProvider({}, { before });
      expect([(await clientToken()).status, (await clientToken()).status, warn.mock.callCount()]).to.deep.equal([
        200,
        200,
        warnings,
      ]);
    }
  });

  it('keeps implicit and password off until asked, and gives no refresh token with that grant off', async () => {
    const { authorize, token, connect } = await startProvider(
      { grants: ['authorization_code'] },
      { client: { grant_types: [...CLIENT.grant_types, 'implicit', 'password'] } },
    );
    expect((await authorize({ response_type: 'token' })).sent.error).to.equal('unsupported_response_type');
    expectError(await token({ grant_type: 'password', username: 'u', password: 'p' }), 400, 'unsupported_grant_type');
    expect(await connect()).to.have.all.keys('access_token', 'token_type', 'expires_in', 'scope');
  });

  it('builds addresses from its issuer, never from Host', async () => {
    const { url } = await startProvider();
    const [reply] = await once(
      request(url + WELL_KNOWN, { headers: { host: 'evil.example', 'x-forwarded-host': 'evil.example' } }).end(),
      'response',
    );
    expect(JSON.stringify(await json(reply)))
      .to.include(`${url}/oauth/token`)
      .and.not.include('evil');
  });

  it('moves its prefix and each path, and answers at per-grant paths', async () => {
    const app = await startProvider({
      prefix: '/auth',
      paths: { token: '/access_token' },
      grantPaths: { client_credentials: '/client_token' },
    });
    expect(await metadataOf(app)).to.include({
      token_endpoint: `${app.url}/access_token`,
      revocation_endpoint: `${app.url}/auth/revoke`,
    });
    const replies = [
      app.post('/access_token', { grant_type: 'client_credentials' }),
      app.post('/client_token', {}),
      app.post('/client_token', { grant_type: 'refresh_token' }),
      app.clientToken(),
    ];
    expect((await Promise.all(replies)).map(({ status }) => status)).to.deep.equal([200, 200, 400, 404]);
  });

  it('reads commas in scope and adds expire_time, when told to', async () => {
    const tokens = await (
      await startProvider({ commaScopes: true, expireTime: true })
    ).connect({ scope: 'write, read' });
    expect(tokens.scope).to.equal('write read');
    expect(tokens.expire_time).to.match(/^\d{4}-.*Z$/);
    expect(Date.parse(tokens.expire_time)).to.be.closeTo(Date.now() + 3_600_000, 30_000);
    expectError(await (await startProvider()).clientToken({ scope: 'read,write' }), 400, 'invalid_scope');
  });

  it('opens CORS on the endpoints that browsers call, and on no page', async () => {
    const { url, browser, authorize } = await startProvider({ registration: true });
    const headers = { origin: 'https://spa.example' };
    for (const path of ['/oauth/token', '/oauth/revoke', '/oauth/register', WELL_KNOWN]) {
      const [preflight, failed] = [
        await send(url + path, { method: 'OPTIONS', headers }),
        await send(url + path, { form: {}, headers }),
      ];
      expect([
        preflight.status,
        preflight.headers['access-control-allow-origin'],
        failed.headers['access-control-allow-origin'],
      ]).to.deep.equal([204, '*', '*']);
    }
    for (const reply of [
      await authorize(),
      await browser('/oauth/apps', { headers }),
      await send(`${url}/oauth/introspect`, { form: {}, headers }),
    ]) {
      expect(reply.headers).to.not.have.property('access-control-allow-origin');
    }
    expect(await send(`${url}/oauth/token`)).to.nested.include({ status: 405, 'headers.allow': 'POST' });
  });

  it('limits wrong passwords across servers, without letting a stranger lock the user out', async () => {
    let checks = 0;
    const options = {
      store: new MemoryStore(),
      grants: ['password'],
      verifyPassword: ({ username, password }) => (checks++, password === 'right' && { id: username }),
    };
    const setting = { client: { grant_types: ['password'] }, before: (app) => app.set('trust proxy', true) };
    const servers = [await startProvider(options, setting), await startProvider(options, setting)];
    const attempt = (n, password, from, more) =>
      servers[n % 2].token(
        { grant_type: 'password', username: n % 3 ? 'ann' : ' ANN', password },
        { headers: { 'x-forwarded-for': from }, ...more },
      );

    expectError(
      await attempt(1, 'right', '192.0.2.1', { as: await servers[1].addClient() }),
      400,
      'unauthorized_client',
    );
    await Promise.all(Array.from({ length: 30 }, (_, n) => attempt(n, 'wrong', '192.0.2.1')));
    expectError(await attempt(1, 'right', '192.0.2.1'), 400, 'invalid_grant');
    expect([checks, (await attempt(1, 'right', '192.0.2.2')).status]).to.deep.equal([10, 200]);
    travel(901);
    expect((await attempt(1, 'right', '192.0.2.1')).status).to.equal(200);
  });

  for (const [proxy, pathRewrite] of Object.entries({ keeps: undefined, strips: { '^/id': '' } })) {
    it(`works under an issuer with a path, behind a proxy that ${proxy} it`, async () => {
      let provider;
      const target = await serve(() =>
        express()
          .use((req, res, next) => provider.middleware(req, res, next))
          .get(/api$/, (...args) => provider.protect()(...args), whoAmI),
      );
      const origin = await serve(() =>
        express().use(createProxyMiddleware({ target, changeOrigin: true, pathRewrite })),
      );
      const issuer = `${origin}/id`;
      provider = createProvider({
        issuer,
        store: new MemoryStore(),
        scopes: SCOPES,
        currentUser: userFromCookie,
        loginPage: '/login',
      });
      const [app, key] = [actors(issuer, await provider.authority.clients.create(CLIENT)), await newKey()];

      expect((await send(`${origin}${WELL_KNOWN}/id`)).body).to.include({
        issuer,
        token_endpoint: `${issuer}/oauth/token`,
      });
      expect(origin + (await send(app.authorizeUrl())).sent.return_to).to.equal(app.authorizeUrl());
      const page = await app.authorize();
      expect(page.text).to.include('action="/id/oauth/authorize/decision"');
      const { sent } = await app.decide(page, {}, { origin });
      const { access_token } = (
        await app.redeem(sent.code, {}, { headers: { dpop: await key.proof('POST', `${issuer}/oauth/token`) } })
      ).body;
      const headers = {
        authorization: `DPoP ${access_token}`,
        dpop: await key.proof('GET', `${issuer}/api`, { ath: sha256(access_token) }),
      };
      expect([sent.iss, (await send(`${issuer}/api`, { headers })).status]).to.deep.equal([issuer, 200]);
    });
  }

  it('says at start-up how to fix a wrong option', () => {
    const cases = [
      [{ currentUser: undefined }, /needs "currentUser"/],
      [{ issuer: 'http://auth.example' }, /https/],
      [{ loginpage: '/login' }, /no option "loginpage".*loginPage/],
      [{ loginPage: 'login' }, /starts with "\/"/],
      [{ grants: ['code'] }, /unknown type "code".*authorization_code/],
      [{ grants: ['password'] }, /verifyPassword/],
      [{ paths: { tokn: '/t' } }, /no option "tokn"/],
      [{ paths: { token: 'token' } }, /paths\.token must be a path/],
      [{ paths: { token: '/oauth/revoke' } }, /two endpoints/],
      [{ paths: { decision: false } }, /paths\.decision/],
      [{ grantPaths: { password: '/p' } }, /not in "grants"/],
      [{ developers: {} }, /lets nobody in/],
      [{ developers: { allow: () => true, scopes: ['x'] } }, /developers\.scopes/],
      [{ brand: { color: 'red;}' } }, /hex colour/],
      [{ views: { consent: 'missing.ejs' } }, /views\.consent must be the path/],
    ];
    for (const [options, advice] of cases) {
      const usual = { issuer: 'https://auth.example', store: new MemoryStore(), currentUser: userFromCookie };
      expect(() => createProvider({ ...usual, ...options })).to.throw(TypeError, advice);
    }
  });
});
