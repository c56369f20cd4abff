// What one request can make the server do and keep.
import { randomBytes, webcrypto } from 'node:crypto';
import { mock } from 'node:test';
import { expect } from 'chai';
import fc from 'fast-check';
import { createServer, grant, MemoryStore } from 'grantwell';
import { agent, bearer, expectError, pkce, send, serve, transactionIn } from '../support/http.js';
import { client_assertion_type, newKey, now } from '../support/keys.js';
import { afterTest } from '../support/lifetime.js';
import { CALLBACK, CLIENT, DEVICE, JWT_GRANT, startProvider } from '../support/provider.js';
import { intercepted } from '../support/stores.js';
import { dialog, express, sessions } from '../support/toolkit.js';

const KIB = 1024;
const grants = [...CLIENT.grant_types, 'implicit', 'password', DEVICE, JWT_GRANT];
const RESOURCE = 'https://api.example/';
const SCOPE = Array.from({ length: 100 }, (_, n) => `scope${n}`);

const rsaKey = (modulus, exponent) => ({
  kty: 'RSA',
  n: Buffer.alloc(modulus, 0xff).toString('base64url'),
  e: Buffer.alloc(exponent, 1).toString('base64url'),
});

/** A provider with everything on, and `costOf(request)`: its store calls, signature checks and the bytes that it left. */
async function metered() {
  const cost = {};
  const memory = new MemoryStore();
  const store = intercepted((method, args, proceed) => {
    cost.calls++;
    if (['insert', 'update', 'increment'].includes(method))
      cost.bytes += Buffer.byteLength(JSON.stringify(args.at(-1)));
    return proceed();
  }, memory);
  const verify = mock.method(webcrypto.subtle, 'verify');
  afterTest(() => verify.mock.restore());

  const keys = await Promise.all(Array.from({ length: 10 }, newKey));
  const jwks = { keys: keys.map(({ jwk }) => jwk) };
  const session = {};
  const app = await startProvider(
    {
      store,
      grants,
      scopes: Object.fromEntries(['read', ...SCOPE].map((name) => [name, name])),
      resources: [RESOURCE],
      registration: true,
      registrationsPerHour: 1e6,
      loginPage: '/login',
      verifyPassword: () => 'user',
      authorizeSubject: () => true,
    },
    {
      client: { grant_types: grants, scope: SCOPE.join(' '), jwks },
      before: (host) => host.use((req, res, next) => ((req.session = session), next())),
    },
  );
  await app.addClient({ client_id: 'signer', grant_types: grants, scope: 'read', jwks, ...SIGNING });

  async function costOf(request) {
    Object.assign(cost, { calls: 0, bytes: 0 });
    delete session.returnTo;
    verify.mock.resetCalls();
    const reply = await request();
    expect(app.errors).to.deep.equal([]);
    return { ...reply, ...cost, bytes: cost.bytes + (session.returnTo?.length ?? 0), checks: verify.mock.callCount() };
  }
  return { ...app, costOf, memory, key: keys.at(-1) };
}
const SIGNING = { token_endpoint_auth_method: 'private_key_jwt' };

describe('the cost of a request', () => {
  it('is bounded at every public endpoint, whatever is in its largest parameter', async function () {
    this.timeout(120_000);
    const app = await metered();
    const { url, key, client } = app;
    const register = (json) => send(`${url}/oauth/register`, { json });
    const registered = (await register({ redirect_uris: [CALLBACK] })).body;
    const sign = (claims) => key.sign({ iss: 'signer', sub: 'signer', aud: url, exp: now() + 60, ...claims });
    const credentials = { client_id: client.client_id, client_secret: client.client_secret };
    const wide = { scope: SCOPE.join(' '), resource: Array(50).fill(RESOURCE) };
    const request = { ...wide, client_id: client.client_id, response_type: 'code' };
    const token = (fields) => ['/oauth/token', { ...credentials, ...wide, ...fields }];
    const metadata = {
      client_id: registered.client_id,
      redirect_uris: Array.from({ length: 50 }, (_, n) => `${CALLBACK}/${n}/${'x'.repeat(200)}`),
      jwks: { keys: Array(10).fill(rsaKey(1024, 8)) },
    };

    // Each is a request that succeeds, with as many scopes, resources, keys and addresses as are allowed.
    const ENDPOINTS = {
      authorize: [() => ['/oauth/authorize', request], { calls: 6, bytes: 33 * KIB }],
      implicit: [() => ['/oauth/authorize', { ...request, response_type: 'token' }], { calls: 6, bytes: 33 * KIB }],
      'signed out': [() => ['/oauth/authorize', request, { headers: { cookie: '' } }], { calls: 1, bytes: 16 * KIB }],
      decision: [
        async () => {
          await app.authority.revokeAll({ user: app.userId });
          return ['/oauth/authorize/decision', { transaction_id: transactionIn(await app.authorize(wide)) }];
        },
        { calls: 7, bytes: 3 * KIB },
      ],
      par: [() => ['/oauth/par', { ...credentials, ...request }], { calls: 3, bytes: 33 * KIB }],
      code: [
        async () => {
          const code = await app.authority.issueCode({ client, user: 'u', ...wide });
          return token({ grant_type: 'authorization_code', code });
        },
        { calls: 6, bytes: 2 * KIB },
      ],
      refresh: [
        async () => {
          const { refreshToken } = await app.authority.issueTokens({ client, user: 'u', ...wide });
          return token({ grant_type: 'refresh_token', refresh_token: refreshToken });
        },
        { calls: 6, bytes: 2 * KIB },
      ],
      password: [() => token({ grant_type: 'password', username: 'u', password: 'p' }), { calls: 9, bytes: 3 * KIB }],
      assertions: [
        async () => [
          '/oauth/token',
          { grant_type: JWT_GRANT, assertion: await sign(), client_assertion_type, client_assertion: await sign() },
          { headers: { dpop: await key.proof('POST', `${url}/oauth/token`) } },
        ],
        { calls: 7, bytes: 2 * KIB, checks: 21 },
      ],
      device: [() => ['/oauth/device_authorization', { ...credentials, ...wide }], { calls: 3, bytes: 2 * KIB }],
      'user code': [
        async () => ['/oauth/device', { user_code: (await app.authority.devices.start({ client })).userCode }],
        { calls: 8, bytes: 3 * KIB },
      ],
      revoke: [() => ['/oauth/revoke', { ...credentials, token: 't' }], { calls: 4, bytes: 0 }],
      introspect: [() => ['/oauth/introspect', { ...credentials, token: 't' }], { calls: 3, bytes: 0 }],
      register: [() => ['/oauth/register', metadata], { calls: 2, bytes: 36 * KIB }],
      update: [
        () => [
          registered.registration_client_uri,
          metadata,
          { method: 'PUT', ...bearer(registered.registration_access_token) },
        ],
        { calls: 4, bytes: 36 * KIB },
      ],
      guard: [
        async () => {
          const signer = { client_id: 'signer' };
          const { accessToken } = await app.authority.issueClientToken({ client: signer });
          return ['/api', {}, bearer(accessToken)];
        },
        { calls: 3, bytes: 0 },
      ],
    };

    async function check(name, more, asJson) {
      const [prepare, most] = ENDPOINTS[name];
      const [path, usual, init] = await prepare();
      const fields = { ...usual, ...more };
      const body = asJson || 'jwks' in usual ? { json: fields } : { form: fields };
      const cost = await app.costOf(() => app.browser(path, { ...body, ...init }));
      for (const unit of ['calls', 'bytes', 'checks'])
        expect(cost[unit], `${name}: ${unit}`).to.be.at.most(most[unit] ?? 0);
      return cost;
    }
    for (const name of Object.keys(ENDPOINTS)) {
      const { status, text, sent } = await check(name, {});
      expect([status < 400, sent?.error], `${name}: ${text}`).to.deep.equal([true, undefined]);
    }

    const names = `state unknown code_challenge dpop_jkt resource scope username token user_code client_id contacts
      client_name redirect_uris software_id`.split(/\s+/);
    const filler = fc
      .tuple(fc.constantFrom('a', '\x01', '"', '漢', 'a '), fc.constantFrom(1500, 2500, 4000, 7000, 15_000, 30_000))
      .map(([unit, count]) => unit.repeat(count));
    const property = fc.asyncProperty(
      fc.constantFrom(...Object.keys(ENDPOINTS)),
      fc.constantFrom(...names),
      filler,
      fc.boolean(),
      fc.boolean(),
      async (name, parameter, value, asList, asJson) => {
        await app.authority.revokeAll({ user: app.userId });
        await check(name, { [parameter]: asList ? [value] : value }, asJson).catch((error) => {
          // A reply that echoes a long state can be more than this client reads.
          if (error.cause?.code !== 'UND_ERR_HEADERS_OVERFLOW') throw error;
        });
      },
    );
    await fc.assert(property, { seed: 9126, numRuns: 400, endOnFailure: true });
  });

  it('leaves room for a state of 4,000 characters, pushed or not, and through login', async () => {
    const { approve, post, authorizeUrl, browser, decide } = await startProvider({ loginPage: '/login' });
    const state = randomBytes(3000).toString('base64');
    const { sent } = await send(authorizeUrl({ state, ...pkce().challenge }));
    expect((await decide(await browser(sent.return_to))).sent.state).to.equal(state);
    const { request_uri } = (await post('/oauth/par', { response_type: 'code', state })).body;
    expect((await approve({ request_uri })).sent.state).to.equal(state);
  });

  it('is not that of a list when an assertion names a list as its issuer', async () => {
    const { costOf, key, url } = await metered();
    for (const count of [1000, 5000]) {
      const client_assertion = await key.sign({ iss: Array(count).fill('signer'), sub: 'signer' });
      const form = { grant_type: 'client_credentials', client_assertion_type, client_assertion };
      expect(await costOf(() => send(`${url}/oauth/token`, { form }))).to.include({ status: 401, calls: 0, checks: 0 });
    }
  });

  it('includes no work on an oversized key: registered, in a proof, or stored already', async () => {
    const { costOf, key, url, memory, clientToken } = await metered();
    for (const jwk of [rsaKey(256, 48_000), rsaKey(256, 9), rsaKey(1025, 3)]) {
      const json = { redirect_uris: [CALLBACK], jwks: { keys: [jwk] } };
      const reply = await send(`${url}/oauth/register`, { json });
      expectError(reply, 400, 'invalid_client_metadata');
      expect(reply.body.error_description).to.include('8192');
    }

    const jwk = rsaKey(256, 2000);
    const unsigned = (header) =>
      [{ alg: 'RS256', ...header }, { iss: 'signer' }]
        .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
        .concat(jwk.n)
        .join('.');
    const headers = { dpop: unsigned({ typ: 'dpop+jwt', jwk }) };
    expect(await costOf(() => clientToken({}, { headers }))).to.include({ status: 400, checks: 0 });

    const { metadata } = memory.get('clients', 'signer');
    memory.update('clients', 'signer', {}, { metadata: { ...metadata, jwks: { keys: [jwk, key.jwk] } } });
    const form = { grant_type: 'client_credentials', client_assertion_type, client_assertion: unsigned() };
    expect(await costOf(() => send(`${url}/oauth/token`, { form }))).to.include({ status: 401, checks: 0 });
  });

  it('is refused with its reason when it would store too much', async () => {
    const { post, browser, client, url } = await metered();
    const form = { client_id: client.client_id, response_type: 'code' };
    const pushed = await post('/oauth/par', { ...form, unknown: '\x01'.repeat(20_000) });
    expectError(pushed, 400, 'invalid_request');
    expect(pushed.body.error_description).to.include('16384 bytes');
    const page = await browser('/oauth/authorize', { form: { ...form, state: 'x'.repeat(60_000) } });
    expect([page.status, page.text.includes('16384 bytes')]).to.deep.equal([400, true]);
    const json = { redirect_uris: [CALLBACK], contacts: ['x'.repeat(60_000)] };
    expect((await send(`${url}/oauth/register`, { json })).body.error_description).to.include('32768 bytes');
    expectError(await post('/oauth/par', { ...form, resource: Array(51).fill(RESOURCE) }), 400, 'invalid_request');
    expectError(await post('/oauth/par', { ...form, dpop_jkt: 'x'.repeat(44) }), 400, 'invalid_request');
  });

  it("leaves only the newest 20 transactions in the host's session", async () => {
    const server = createServer().grant(grant.code(() => 'code'));
    server.serializeClient((client) => client);
    server.deserializeClient((client) => client);
    const authorize = server.authorize(() => ({ client: 'app', redirectUri: CALLBACK }));
    const app = express()
      .use(sessions())
      .get('/', authorize, dialog)
      .post('/', server.decision(), server.errorHandler());
    const browser = agent(await serve(() => app));
    const ids = [];
    while (ids.length < 21) ids.push(transactionIn(await browser('/?response_type=code&client_id=app')));
    const answer = async (transaction_id) => (await browser('/', { form: { transaction_id } })).status;
    expect([await answer(ids[0]), await answer(ids[1]), await answer(ids[20])]).to.deep.equal([400, 302, 302]);
  });

  it('does not let a developer pile up secrets or API keys', async () => {
    const store = new MemoryStore();
    const developers = { allow: () => true, scopes: ['read'] };
    const { url, client, authority } = await startProvider({ store, developers }, { client: { owner: 'dev' } });
    const { client_id } = client;
    for (let count = 0; count < 12; count++) await authority.clients.rotateSecret(client_id, { overlapSeconds: 60 });
    expect(store.get('clients', client_id).secrets).to.have.length(10);

    for (let count = 0; count < 99; count++) await authority.apiKeys.create(client_id);
    const form = { intent: 'create_key', client_id, scope: 'read' };
    const create = async () => (await agent(url, { user: 'dev' })('/oauth/clients', { form })).status;
    expect([await create(), await create()]).to.deep.equal([200, 400]);
  });
});
