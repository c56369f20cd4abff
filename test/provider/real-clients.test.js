// What real clients send, and must not be locked out for.
import { once } from 'node:events';
import { connect, createServer as createHttp2Server } from 'node:http2';
import { text } from 'node:stream/consumers';
import { expect } from 'chai';
import { createAuthority, MemoryStore, protect } from 'grantwell';
import { setUp } from '../support/authority.js';
import { eventually, travel } from '../support/clock.js';
import { basic, bearer, encode, expectError, failure, send } from '../support/http.js';
import { newKey, now } from '../support/keys.js';
import { afterTest } from '../support/lifetime.js';
import { startOpenId } from '../support/openid.js';
import { actors, CALLBACK, CLIENT, DEVICE, startProvider, whoAmI } from '../support/provider.js';
import { express, startHandWired } from '../support/toolkit.js';

describe('a client that registered itself', () => {
  async function start(metadata, options) {
    const grants = [...CLIENT.grant_types, DEVICE];
    const app = await startProvider({ registration: true, grants, ...options });
    const json = { redirect_uris: [CALLBACK], grant_types: grants, ...metadata };
    return { ...app, ...actors(app.url, (await send(`${app.url}/oauth/register`, { json })).body) };
  }
  const isRefused = async (app, scope) => (await app.authorize({ scope })).text.includes('invalid_scope');

  it('gets what it registered by default, and may ask the user for more', async () => {
    const app = await start({ scope: 'read' });
    expect((await app.connect()).scope).to.equal('read');
    expect((await app.authorize({ scope: 'read write' })).text).to.include('Change your notes');
    const { refresh_token } = await app.connect({ scope: 'read write' });
    expect((await app.refresh(refresh_token)).body.scope).to.equal('read write');
    expect((await app.post('/oauth/device_authorization', { scope: 'write' })).status).to.equal(200);
  });

  it("stays within the host's allowance, and gets no more where no user is asked", async () => {
    const registration = () => ({ grants: CLIENT.grant_types, scopes: ['read', 'write'] });
    const app = await start({ scope: 'read' }, { registration });
    expect([await isRefused(app, 'write'), await isRefused(app, 'admin')]).to.deep.equal([false, true]);
    expectError(await app.clientToken({ scope: 'write' }), 400, 'invalid_scope');
  });

  it('cannot get round a callback that judged its scope, and is not held by one that did not', async () => {
    const judged = await start(
      { scope: 'read' },
      { registration: ({ metadata }) => !metadata.scope.includes('admin') },
    );
    const unjudged = await start(
      { scope: 'read' },
      { registration: ({ metadata }) => metadata.redirect_uris.length < 2 },
    );
    expect([await isRefused(judged, 'admin'), await isRefused(unjudged, 'admin')]).to.deep.equal([true, false]);
  });

  it('keeps its scope as a ceiling once the host has edited it, or if it was stored with no allowance', async () => {
    const store = new MemoryStore();
    const [edited, earlier] = [await start({ scope: 'read' }), await start({ scope: 'read' }, { store })];
    await edited.authority.clients.update(edited.client.client_id, { client_name: 'Seen' });
    delete store.get('clients', earlier.client.client_id).allowance;
    expect([await isRefused(edited, 'write'), await isRefused(earlier, 'write')]).to.deep.equal([true, true]);
  });

  it('is treated as naming no scope if it names none that it can have', async () => {
    expect((await start({ scope: 'openid profile' })).client.scope).to.equal('read write admin');
    const registration = () => ({ scopes: ['read'] });
    expect((await start({ scope: 'admin' }, { registration })).client.scope).to.equal('read');
  });
});

describe('offline_access, where a client cannot have it', () => {
  for (const [where, options] of Object.entries({
    'not on offer': {},
    'not registered': { requireOfflineAccess: true },
  })) {
    it(`is dropped and never an error: ${where}`, async () => {
      const grants = [...CLIENT.grant_types, DEVICE];
      const app = await startProvider({ grants, ...options }, { client: { grant_types: grants } });
      const scope = 'read offline_access';
      expect((await app.connect({ scope })).scope).to.equal('read');
      expect((await app.connect({ scope: 'offline_access' })).scope).to.equal('read write');
      expect((await app.clientToken({ scope })).body.scope).to.equal('read');
      expect((await app.post('/oauth/device_authorization', { scope })).status).to.equal(200);
      expect((await app.post('/oauth/par', { response_type: 'code', scope })).status).to.equal(201);
    });
  }

  it("is dropped from a refresh, and from the host's own description of a client", async () => {
    const app = await startProvider({}, { client: { scope: 'read offline_access' } });
    const { body } = await app.refresh((await app.connect()).refresh_token, { scope: 'read offline_access' });
    expect([app.client.scope, body.scope]).to.deep.equal(['read', 'read']);
  });

  it('does not turn into every scope when it was all that the user ticked', async () => {
    const app = await startProvider({ requireOfflineAccess: true }, { client: { scope: 'read offline_access' } });
    const page = await app.authorize();
    await app.authority.clients.update(app.client.client_id, { scope: 'read' });
    const { sent } = await app.decide(page, { scope: 'offline_access' });
    expect((await app.redeem(sent.code)).body.scope).to.equal('');
  });
});

describe('offline_access, where no refresh token would come', () => {
  it('is dropped from the grants that need no page', async () => {
    const grants = ['password', 'client_credentials'];
    const app = await startProvider(
      { grants: [...grants, 'refresh_token'], requireOfflineAccess: true, verifyPassword: () => 'u1' },
      { client: { scope: undefined, grant_types: grants } },
    );
    for (const grant_type of grants) {
      const { body } = await app.token({ grant_type, username: 'u', password: 'p', scope: 'read offline_access' });
      expect(body.scope).to.equal('read');
    }
  });

  it('is neither shown nor granted', async () => {
    const grants = [...CLIENT.grant_types, 'implicit'];
    const app = await startProvider(
      { grants, requireOfflineAccess: true },
      { client: { scope: undefined, grant_types: grants } },
    );
    const plain = actors(app.url, await app.addClient({ scope: undefined, grant_types: ['authorization_code'] }));
    for (const scope of ['read offline_access', undefined]) {
      expect((await plain.authorize({ scope })).text)
        .to.include('Read your notes')
        .and.not.include('while you are away');
    }
    expect((await plain.connect({ scope: 'read offline_access' })).scope).to.equal('read');
    expect((await app.approve({ response_type: 'token', scope: 'read offline_access' })).sent.scope).to.equal('read');
  });
});

describe('a pushed request', () => {
  it('waits five minutes for the browser, and from then on as long as any transaction', async () => {
    const app = await startProvider({ loginPage: '/login' });
    const push = async () => (await app.post('/oauth/par', { response_type: 'code' })).body.request_uri;
    const [visited, abandoned, never] = [await push(), await push(), await push()];
    const arrive = (request_uri) => send(app.authorizeUrl({ request_uri }));
    travel(4 * 60);
    for (const uri of [visited, abandoned]) expect((await arrive(uri)).location).to.match(/^\/login/);
    travel(6 * 60);
    expect((await app.approve({ request_uri: visited })).sent).to.have.property('code');
    expect((await app.authorize({ request_uri: never })).status).to.equal(400);
    await arrive(abandoned);
    travel(5 * 60);
    expect((await app.authorize({ request_uri: abandoned })).status).to.equal(400);
  });
});

describe('plain http', () => {
  const wiki = { ...CLIENT, redirect_uris: ['http://wiki.internal:8080/cb'] };

  it('is loopback under localhost, for an issuer and for a redirect URI on any port', async () => {
    const { authority, client } = await setUp(
      { issuer: 'http://acme.localhost:3000' },
      { redirect_uris: ['http://app.acme.localhost/cb'] },
    );
    const ask = (redirectUri) => authority.validateRequest({ clientId: client.client_id, redirectUri });
    expect((await ask('http://app.acme.localhost:4000/cb')).redirectUri).to.equal('http://app.acme.localhost:4000/cb');
    await failure(ask('http://other.localhost/cb'));
    for (const uri of ['http://localhost.example/', 'http://notlocalhost/'])
      await failure(authority.clients.create({ redirect_uris: [uri] }));
  });

  it("is for the host's own confidential client, with unsafe_http, which the refusal names", async () => {
    const app = await startProvider({ registration: true });
    expect((await failure(app.addClient(wiki))).message).to.include('unsafe_http: true');
    const own = actors(app.url, await app.addClient({ ...wiki, unsafe_http: true }));
    expect((await own.approve({ redirect_uri: undefined })).location).to.match(
      /^http:\/\/wiki\.internal:8080\/cb\?code=/,
    );

    const asPublic = {
      ...wiki,
      unsafe_http: true,
      token_endpoint_auth_method: 'none',
      grant_types: ['authorization_code'],
    };
    expect((await failure(app.addClient(asPublic))).message).to.include('public client');
    await failure(app.addClient({ unsafe_http: true, redirect_uris: ['http://wiki.internal/#a'] }));
    const reply = await send(`${app.url}/oauth/register`, { json: { ...wiki, unsafe_http: true } });
    expectError(reply, 400, 'invalid_redirect_uri');
    expect(reply.text).to.not.include('unsafe_http');
  });

  it("reaches such a client's back channel too", async () => {
    const sent = [];
    const client = { unsafe_http: true, backchannel_logout_uri: 'http://wiki.internal:8080/out' };
    const app = await startOpenId({ fetcher: { fetch: async (url) => (sent.push(url), new Response()) } }, { client });
    await app.signIn();
    await app.endSession();
    await eventually(() => sent[0] === client.backchannel_logout_uri);
  });
});

describe('parameters in the query of a POST', () => {
  it('are said to belong in the body, by the provider and by a hand-wired server', async () => {
    for (const app of [await startProvider(), await startHandWired()]) {
      const { client_id, client_secret } = app.client;
      const credentials = encode({ client_id, client_secret });
      for (const reply of [
        await app.post('/oauth/token?grant_type=client_credentials', {}),
        await app.post('/oauth/token?code=abc', { grant_type: 'authorization_code' }),
        await app.post('/oauth/revoke?token=abc', {}),
        await send(`${app.url}/oauth/token?grant_type=client_credentials&${credentials}`, { method: 'POST' }),
        await send(`${app.url}/oauth/token?${credentials}`, { form: { grant_type: 'client_credentials' } }),
      ]) {
        expectError(reply, 400, 'invalid_request');
        expect(reply.body.error_description).to.include('belong in the body');
      }
      expect(
        (await app.post('/oauth/token?grant_type=a&client_id=b', { grant_type: 'client_credentials' })).status,
      ).to.equal(200);
    }
  });
});

describe('a device that sends each poll twice', () => {
  it('is not slowed down for that, and still is for polling too often', async () => {
    const app = await startProvider({ grants: [DEVICE] }, { client: { grant_types: [DEVICE] } });
    const { deviceCode } = await app.authority.devices.start({ client: app.client });
    const poll = async () => (await failure(app.authority.redeemDeviceCode({ client: app.client, deviceCode }))).code;
    const [pending, slow] = ['authorization_pending', 'slow_down'];
    for (const [seconds, answers] of [
      [5, [pending, pending]],
      [5, [pending, pending]],
      [2, [slow, slow]],
      [10, [pending, pending, slow]],
    ]) {
      travel(seconds);
      for (const answer of answers) expect(await poll()).to.equal(answer);
    }
  });
});

describe('a request that names no resource', () => {
  const [A, B] = ['https://a.example/mcp', 'https://b.example/api'];
  const routes = (host, provider) => host.get('/a', provider.protect({ resource: A }), whoAmI);

  it('gets the default one in every grant, and the user is shown it', async () => {
    const app = await startProvider({ resources: [A, B], defaultResource: A }, { routes });
    expect((await app.authorize()).text).to.include(A);
    const tokens = await app.connect();
    const all = [tokens, (await app.refresh(tokens.refresh_token)).body, (await app.clientToken()).body];
    all.push(await app.connect({ resource: B }));
    const replies = await Promise.all(all.map(({ access_token }) => app.api(access_token, '/a')));
    expect(replies.map(({ status }) => status)).to.deep.equal([200, 200, 200, 401]);
  });

  it("gets the one that the host's function picks for the client, or none", async () => {
    const defaultResource = ({ client_name }) => ({ agent: B, lost: 'https://c.example' })[client_name];
    async function resourceFor(client_name) {
      const { authority, issue } = await setUp({ resources: [A, B], defaultResource }, { client_name });
      return (await authority.verifyToken((await issue()).accessToken)).resource;
    }
    expect([await resourceFor('agent'), await resourceFor('other')]).to.deep.equal([[B], []]);
    expect((await failure(resourceFor('lost'))).message).to.match(/"defaultResource".*"resources"/);
    const options = { issuer: 'https://auth.example', store: new MemoryStore(), defaultResource: A };
    expect(() => createAuthority(options)).to.throw(TypeError, /"defaultResource".*"resources"/);
  });
});

describe('resource metadata at the root', () => {
  const atRoot = async (options) => send(`${(await startProvider(options)).url}/.well-known/oauth-protected-resource`);

  it("is that of the host's only resource, and lists no offline_access", async () => {
    const { body } = await atRoot((url) => ({ resources: [`${url}/mcp`], requireOfflineAccess: true }));
    expect([new URL(body.resource).pathname, body.scopes_supported]).to.deep.equal([
      '/mcp',
      ['read', 'write', 'admin'],
    ]);
    const beside = await atRoot((url) => ({ resources: ['https://a.example/api', `${url}/mcp`] }));
    expect(new URL(beside.body.resource).pathname).to.equal('/mcp');
  });

  it('is not guessed among several', async () => {
    const resources = (url) => ({ resources: [`${url}/a`, `${url}/b`, 'https://a.example/api'] });
    expect((await atRoot(resources)).status).to.equal(404);
  });
});

describe('a form over HTTP/2, with no parser in front', () => {
  it('reaches a guarded route whole, with its token in the header or in the form', async () => {
    const { authority, issue } = await setUp();
    const { accessToken } = await issue();
    const guard = protect(authority);
    const server = createHttp2Server((req, res) => guard(req, res, async () => res.end(await text(req))));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const session = connect(`http://127.0.0.1:${server.address().port}`);
    afterTest(() => (session.destroy(), server.close()));

    const { authorization } = bearer(accessToken).headers;
    for (const [body, headers] of [
      ['a=1', { authorization, 'content-length': 3 }],
      ['a=1', { authorization }],
      [`access_token=${accessToken}`, { 'content-length': 13 + accessToken.length }],
      [`a=${'x'.repeat(40_000)}&access_token=${accessToken}`, {}],
      [`a=${'x'.repeat(200_000)}`, { authorization, 'content-length': 200_002 }],
    ]) {
      const stream = session.request({
        ':method': 'POST',
        'content-type': 'application/x-www-form-urlencoded',
        ...headers,
      });
      stream.write(body.slice(0, 2));
      setTimeout(() => stream.end(body.slice(2)), 10);
      expect(await text(stream)).to.equal(body);
    }
  });
});

describe('a request that is rightly refused', () => {
  const describedBy = ({ body }) => body.error_description;

  it('is told that multipart is the cause', async () => {
    const { url, client } = await startProvider();
    const body = new FormData();
    body.set('grant_type', 'client_credentials');
    for (const path of ['token', 'revoke', 'introspect', 'par']) {
      const reply = await send(`${url}/oauth/${path}`, {
        method: 'POST',
        body,
        headers: basic(client.client_id, client.client_secret),
      });
      expectError(reply, 400, 'invalid_request');
      expect(describedBy(reply)).to.match(/multipart.*x-www-form-urlencoded/);
    }
  });

  it('is told that its refresh token or code was used before', async () => {
    const app = await startProvider({ refreshGraceSeconds: 0 });
    const { refresh_token } = await app.connect();
    const { code } = (await app.approve()).sent;
    for (const request of [() => app.refresh(refresh_token), () => app.redeem(code)]) {
      await request();
      expect(describedBy(await request())).to.match(/used before/);
      expect(describedBy(await request())).to.match(/unknown, expired/);
    }
  });

  it('is told that its clock is off, or which address its proof must name', async () => {
    const [{ url, clientToken }, key] = [await startProvider(), await newKey()];
    const prove = async (claims, htu = `${url}/oauth/token`) =>
      describedBy(await clientToken({}, { headers: { dpop: await key.proof('POST', htu, claims) } }));
    expect(await prove({ iat: now() + 45 })).to.match(/iat.*future.*[Cc]lock/);
    expect(await prove({}, url)).to.include(`${url}/oauth/token`);
    const iat = now();
    travel(100);
    expect(await prove({ iat })).to.match(/iat.*past.*[Cc]lock/);
  });

  it('is told that its registration is not UTF-8, with a parser in front or none', async () => {
    const json = JSON.stringify({ client_name: 'Café', redirect_uris: [CALLBACK] });
    for (const before of [undefined, (host) => host.use(express.json())]) {
      const { url } = await startProvider({ registration: true }, { before });
      const register = (encoding) => send(`${url}/oauth/register`, { json: {}, body: Buffer.from(json, encoding) });
      expectError(await register('latin1'), 400, 'invalid_client_metadata');
      expect(describedBy(await register('latin1'))).to.match(/client_name.*UTF-8/);
      expect((await register('utf8')).body.client_name).to.equal('Café');
    }
  });
});
