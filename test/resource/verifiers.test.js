import { expect } from 'chai';
import express from 'express';
import {
  BearerStrategy,
  createProvider,
  endpoint,
  introspectionVerifier,
  jwtVerifier,
  MemoryStore,
  protect,
} from 'grantwell';
import { decodeJwt, decodeProtectedHeader } from 'jose';
import { Passport } from 'passport';
import { travel } from '../support/clock.js';
import { bearer, expectError, send, serve, sha256 } from '../support/http.js';
import { newKey, now } from '../support/keys.js';
import { actors, CLIENT, SCOPES, startProvider, userFromCookie, whoAmI } from '../support/provider.js';

const RESOURCE = 'https://api.example/notes';

async function separateApi(verifier) {
  const onError = () => {};
  const url = await serve((baseUrl) =>
    express()
      .use(endpoint.resourceMetadata({ resource: RESOURCE, issuer: verifier.issuer, scopes: ['read'] }))
      .get('/', protect(verifier, { scope: 'read', baseUrl, onError }), whoAmI)
      .get('/bound', protect(verifier, { resource: RESOURCE }), whoAmI)
      .get('/passport', new Passport().use(new BearerStrategy(verifier)).authenticate('bearer'), whoAmI),
  );
  return { url, ask: (token, path = '/') => send(url + path, bearer(token)) };
}

const VERIFIERS = {
  async introspectionVerifier({ url: issuer, addClient }, options) {
    const { client_id: clientId, client_secret: clientSecret } = await addClient({
      client_id: 'api +:%',
      grant_types: [],
      resource_server: true,
    });
    return introspectionVerifier({ issuer, clientId, clientSecret, ...options });
  },
  jwtVerifier: ({ url: issuer }, options) => jwtVerifier({ issuer, ...options }),
};

for (const [name, open] of Object.entries(VERIFIERS)) {
  describe(`an API in another process, with ${name}`, () => {
    let app, fault;
    beforeEach(async () => {
      fault = undefined;
      const before = (host) => host.use((req, res, next) => (fault ? fault(req, res, next) : next()));
      app = await startProvider({ signingKeys: [(await newKey()).privateKey], resources: [RESOURCE] }, { before });
    });

    it('admits access tokens as the authority would, and nothing else', async () => {
      const { ask, url } = await separateApi(await open(app));
      const [tokens, bound, own] = [
        await app.connect(),
        await app.connect({ resource: RESOURCE }),
        (await app.clientToken()).body,
      ];
      expect((await ask(tokens.access_token, '/passport')).body.info).to.deep.include({
        userId: app.userId,
        scope: ['read', 'write'],
      });
      expect((await ask(own.access_token)).body.user).to.deep.equal({ clientId: app.client.client_id });
      const replies = [
        ask(bound.access_token, '/bound'),
        ask(bound.access_token),
        ask(tokens.access_token, '/bound'),
        ask(tokens.refresh_token),
        ask('x.y.z'),
      ];
      expect((await Promise.all(replies)).map(({ status }) => status)).to.deep.equal([200, 401, 401, 401, 401]);
      expect((await send(`${url}/.well-known/oauth-protected-resource/notes`)).body).to.deep.include({
        resource: RESOURCE,
        authorization_servers: [app.url],
      });
      travel(3601);
      expectError(await ask(tokens.access_token), 401, 'invalid_token');
    });

    it('calls an oversized token bad, and not the issuer down', async () => {
      expect(await (await open(app)).verifyToken('!'.repeat(30_000))).to.equal(undefined);
    });

    it('holds a bound token to its key, and a proof to one use', async () => {
      const [{ ask, url }, key] = [await separateApi(await open(app)), await newKey()];
      const { access_token } = (
        await app.clientToken({}, { headers: { dpop: await key.proof('POST', `${app.url}/oauth/token`) } })
      ).body;
      const headers = {
        authorization: `DPoP ${access_token}`,
        dpop: await key.proof('GET', url, { ath: sha256(access_token) }),
      };
      expect(
        [await send(url, { headers }), await send(url, { headers }), await ask(access_token)].map(
          ({ status }) => status,
        ),
      ).to.deep.equal([200, 401, 401]);
    });

    it('answers 503 while the issuer fails or hangs, and then recovers', async () => {
      const { ask } = await separateApi(await open(app, { timeoutSeconds: 0.5 }));
      const { access_token } = await app.connect();
      const afterDiscovery = (fail) => (req, res, next) => (req.path.includes('well-known') ? next() : fail(req, res));
      for (fault of [
        (req, res) => res.sendStatus(502),
        afterDiscovery(() => {}),
        afterDiscovery((req, res) => res.send('<html>')),
      ]) {
        expectError(await ask(access_token), 503, 'temporarily_unavailable');
      }
      fault = undefined;
      expect((await ask(access_token)).status).to.equal(200);
    });
  });
}

describe('introspectionVerifier', () => {
  it("sees another process's revocation within five seconds, or at once with no cache", async () => {
    const store = new MemoryStore();
    const [app, other] = [await startProvider({ store }), await startProvider({ store })];
    const cached = await VERIFIERS.introspectionVerifier(app);
    const direct = await VERIFIERS.introspectionVerifier(
      { ...app, addClient: (more) => other.addClient({ ...more, client_id: 'b' }) },
      { cache: false },
    );
    const { access_token } = await app.connect();
    const seen = async () => [
      Boolean(await cached.verifyToken(access_token)),
      Boolean(await direct.verifyToken(access_token)),
    ];
    await seen();
    store.remove('access_tokens', sha256(access_token));
    expect(await seen()).to.deep.equal([true, false]);
    travel(5);
    expect(await seen()).to.deep.equal([false, false]);
  });
});

describe('JWT access tokens', () => {
  it('follow RFC 9068, publish no private key, and can still be revoked at the authority', async () => {
    const app = await startProvider({
      signingKeys: [(await newKey()).privateKey.export({ format: 'jwk' })],
      resources: [RESOURCE],
    });
    const { access_token } = await app.connect({ resource: RESOURCE });
    const { keys } = (await send(`${app.url}/oauth/jwks`)).body;
    expect(keys[0]).to.have.all.keys('kty', 'crv', 'x', 'y', 'kid', 'alg', 'use');
    expect(decodeProtectedHeader(access_token)).to.deep.equal({ typ: 'at+jwt', alg: 'ES256', kid: keys[0].kid });
    expect(decodeJwt(access_token))
      .to.include({ iss: app.url, sub: app.userId, aud: RESOURCE, client_id: app.client.client_id })
      .and.include.keys('jti', 'iat', 'exp', 'scope');
    await app.post('/oauth/revoke', { token: access_token });
    expect(await app.authority.verifyToken(access_token)).to.equal(undefined);
  });

  it('are refused with the wrong type, issuer, audience, key or algorithm', async () => {
    const [key, stranger] = [await newKey(), await newKey()];
    const { url } = await startProvider({ signingKeys: [key.privateKey] });
    const { ask } = await separateApi(jwtVerifier({ issuer: url }));
    const claims = { iss: url, sub: 'u', client_id: 'c', aud: `${url}#unbound`, scope: 'read', exp: now() + 60 };
    const status = async (more, header, by = key) =>
      (await ask(await by.sign({ ...claims, ...more }, { typ: 'at+jwt', kid: key.thumbprint, ...header }))).status;
    expect(await status()).to.equal(200);
    const forged = [
      [{}, { typ: 'JWT' }],
      [{ iss: 'https://other.example' }],
      [{ aud: 'https://other.example' }],
      [{ aud: [] }],
      [{ exp: undefined }],
      [{}, {}, stranger],
      [{}, { alg: 'none' }],
      [{}, { alg: 'HS256' }],
    ];
    for (const args of forged) expect(await status(...args), JSON.stringify(args.slice(0, 2))).to.equal(401);
  });

  it('all stay good through a key rotation', async () => {
    const [store, old, next] = [new MemoryStore(), await newKey(), await newKey()];
    let provider;
    const url = await serve(() => (req, res) => provider.middleware(req, res));
    const restart = (...keys) =>
      (provider = createProvider({
        issuer: url,
        store,
        scopes: SCOPES,
        currentUser: userFromCookie,
        signingKeys: keys.map((key) => key.privateKey),
      }));
    const { clientToken } = actors(url, await restart(old).authority.clients.create(CLIENT));
    const { ask } = await separateApi(jwtVerifier({ issuer: url }));

    const before = (await clientToken()).body.access_token;
    expect((await ask(before)).status).to.equal(200);
    restart(next, old);
    expect([(await ask((await clientToken()).body.access_token)).status, (await ask(before)).status]).to.deep.equal([
      200, 200,
    ]);
  });
});
