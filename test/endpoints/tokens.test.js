import { expect } from 'chai';
import { travel } from '../support/clock.js';
import { expectError, send } from '../support/http.js';
import { actors, CALLBACK, startProvider } from '../support/provider.js';
import { startHandWired } from '../support/toolkit.js';

const PUBLIC = { token_endpoint_auth_method: 'none', grant_types: ['authorization_code', 'refresh_token'] };

describe('the revocation endpoint, mounted alone', () => {
  it('works for a public client, whatever the hint, and ends the access tokens of a refresh token', async () => {
    const { connect, post, api } = await startHandWired({ client: PUBLIC });
    const tokens = await connect();
    expect(
      (await post('/oauth/revoke', { token: tokens.refresh_token, token_type_hint: 'access_token' })).status,
    ).to.equal(200);
    expect((await api(tokens.access_token)).status).to.equal(401);
  });

  it("answers the same for an unknown token and for another client's, which it leaves alone", async () => {
    const { connect, post, api, addClient, client } = await startHandWired();
    const [tokens, as] = [await connect(), await addClient()];
    for (const token of ['unknown', tokens.access_token, tokens.refresh_token])
      expect((await post('/oauth/revoke', { token }, { as })).status).to.equal(200);
    expectError(
      await post('/oauth/revoke', { token: tokens.access_token }, { as: { client_id: client.client_id } }),
      401,
      'invalid_client',
    );
    expectError(await post('/oauth/revoke', {}), 400, 'invalid_request');
    expect((await api(tokens.access_token)).status).to.equal(200);
  });
});

describe('the introspection endpoint, mounted alone', () => {
  it("shows a client its own tokens, a resource server everyone's, and a public client none", async () => {
    const { connect, post, addClient, client, userId, url } = await startHandWired();
    const { access_token: token } = await connect();
    const ask = (as) => post('/oauth/introspect', { token }, { as });
    const { body } = await ask(client);
    expect(body).to.deep.equal({
      active: true,
      iss: url,
      client_id: client.client_id,
      sub: userId,
      scope: 'read write',
      token_type: 'Bearer',
      iat: body.iat,
      exp: body.iat + 3600,
    });
    expect((await ask(await addClient({ resource_server: true }))).body).to.deep.equal(body);
    expect((await ask(await addClient())).body).to.deep.equal({ active: false });
    expectError(await ask(await addClient(PUBLIC)), 401, 'invalid_client');
  });

  it('shows a refresh token to its own client alone', async () => {
    const { connect, post, addClient } = await startHandWired();
    const [{ refresh_token: token }, as] = [await connect(), await addClient({ resource_server: true })];
    expect((await post('/oauth/introspect', { token }, { as })).body).to.deep.equal({ active: false });
  });

  it('says of a refresh token only what a refresh would give', async () => {
    const { connect, refresh, post, authority, client } = await startHandWired();
    const ask = async (token) => (await post('/oauth/introspect', { token })).body;
    const first = await connect();
    const { refresh_token } = (await refresh(first.refresh_token)).body;
    expect((await ask(first.refresh_token)).exp).to.be.closeTo(Date.now() / 1000 + 60, 5);

    await authority.clients.update(client.client_id, { scope: 'read' });
    expect(await ask(refresh_token)).to.include({ active: true, scope: 'read' });
    for (const changes of [{ scope: 'admin' }, { scope: 'read', grant_types: ['authorization_code'] }]) {
      await authority.clients.update(client.client_id, changes);
      expect(await ask(refresh_token)).to.deep.equal({ active: false });
    }
  });

  it('calls a rotated refresh token inactive once its grace is over, and revokes nothing by looking', async () => {
    const { connect, refresh, post } = await startHandWired();
    const first = await connect();
    const second = (await refresh(first.refresh_token)).body;
    travel(61);
    const active = async (token) => (await post('/oauth/introspect', { token })).body.active;
    expect([
      await active(first.refresh_token),
      await active(second.refresh_token),
      await active('unknown'),
    ]).to.deep.equal([false, true, false]);
  });
});

describe('pushed authorization requests', () => {
  const request = { response_type: 'code', redirect_uri: CALLBACK, scope: 'read', state: 'pushed' };

  it('stand in for the whole query, once, for their own client, for five minutes', async () => {
    const { post, approve, authorize, redeem, addClient, url } = await startProvider();
    const push = async () => (await post('/oauth/par', request)).body.request_uri;
    expect(await post('/oauth/par', request)).to.nested.include({ status: 201, 'body.expires_in': 300 });
    const [request_uri, late] = [await push(), await push()];
    const page = { status: 400, location: undefined };

    expect(await actors(url, await addClient()).authorize({ request_uri })).to.include(page);
    const { sent } = await approve({ request_uri, scope: 'write', state: 'query' });
    expect([sent.state, (await redeem(sent.code)).body.scope]).to.deep.equal(['pushed', 'read']);
    expect(await authorize({ request_uri })).to.include(page);
    travel(301);
    expect(await authorize({ request_uri: late })).to.include(page);
  });

  it('are authenticated and validated when pushed', async () => {
    const { post, client } = await startProvider();
    expectError(await post('/oauth/par', request, { as: { client_id: client.client_id } }), 401, 'invalid_client');
    const cases = [
      [{ redirect_uri: 'https://evil.example/' }, 'invalid_request'],
      [{ request_uri: 'urn:x' }, 'invalid_request'],
      [{ response_mode: 'nonsense' }, 'invalid_request'],
      [{ scope: 'admin' }, 'invalid_scope'],
      [{ response_type: 'token' }, 'unsupported_response_type'],
    ];
    for (const [params, error] of cases) expectError(await post('/oauth/par', { ...request, ...params }), 400, error);
  });

  it('survive the detour through the login page', async () => {
    const { post, authorizeUrl, browser } = await startProvider({ loginPage: '/login' });
    const { sent } = await send(authorizeUrl({ request_uri: (await post('/oauth/par', request)).body.request_uri }));
    expect((await browser(sent.return_to)).text).to.include('Read your notes');
  });
});

describe('resource indicators', () => {
  const [A, B] = ['https://a.example', 'https://b.example/mcp'];

  it('bind tokens to what was asked, and let each token request narrow that', async () => {
    const { approve, redeem, refresh, authority } = await startProvider({ resources: [A, B] });
    const resourceOf = async ({ body }) => (await authority.verifyToken(body.access_token)).resource;
    const first = await redeem((await approve({ resource: [`${A}/`, B] })).sent.code, { resource: B });
    const second = await refresh(first.body.refresh_token);
    expect([await resourceOf(first), await resourceOf(second)]).to.deep.equal([[B], [A, B]]);
  });

  it('refuse a resource that is unknown, malformed or was not agreed to', async () => {
    const { authorize, clientToken, connect, refresh } = await startProvider({ resources: [A, B] });
    for (const resource of ['https://c.example', `${B}/`, `${A}#x`, '/mcp']) {
      expect((await authorize({ resource })).sent.error).to.equal('invalid_target');
      expectError(await clientToken({ resource }), 400, 'invalid_target');
    }
    for (const resource of [A, undefined])
      expectError(await refresh((await connect({ resource })).refresh_token, { resource: B }), 400, 'invalid_target');
  });

  it('have their own consent and their own metadata', async () => {
    const { approve, authorize, url } = await startProvider({ resources: [A, B] });
    await approve({ resource: A });
    const replies = await Promise.all([A, B, [A, B], undefined].map((resource) => authorize({ resource })));
    expect(replies.map(({ status }) => status)).to.deep.equal([302, 200, 200, 200]);
    for (const [path, resource] of [
      ['', A],
      ['/mcp', B],
    ]) {
      expect((await send(`${url}/.well-known/oauth-protected-resource${path}`)).body).to.deep.include({
        resource,
        authorization_servers: [url],
      });
    }
  });

  it('are ignored by a server that has no resources', async () => {
    const { connect, api } = await startProvider();
    expect((await api((await connect({ resource: [A, B] })).access_token)).status).to.equal(200);
  });
});
