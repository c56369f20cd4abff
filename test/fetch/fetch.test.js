import { expect } from 'chai';
import { createProvider, endpoint, MemoryStore } from 'grantwell';
import { fetchGuard, fetchHandler } from 'grantwell/fetch';
import { protectMcp } from 'grantwell/mcp';
import { decodeJwt } from 'jose';
import { bearer, encode, transactionIn } from '../support/http.js';
import { rsaKey } from '../support/openid.js';
import { CALLBACK, CLIENT, SCOPES } from '../support/provider.js';
import { warnings } from '../support/warnings.js';

const issuer = 'https://auth.example';
const resource = `${issuer}/mcp`;
const client = { ...CLIENT, scope: undefined, client_id: 'app', client_secret: 's'.repeat(32) };
const user = { id: 'u1' };

function start(more) {
  const provider = createProvider({
    issuer,
    store: new MemoryStore(),
    scopes: SCOPES,
    currentUser: (req) => req.user,
    clients: [client],
    resources: [resource],
    ...more,
  });
  const issue = async (given) => (await provider.authority.issueTokens({ client, user, ...given })).accessToken;
  return { provider, issue, handle: fetchHandler(provider) };
}

const post = (path, fields, init) =>
  new Request(issuer + path, { method: 'POST', body: new URLSearchParams(fields), ...init });
const withSecret = (fields) => ({ client_id: 'app', client_secret: client.client_secret, ...fields });

describe('fetchHandler', () => {
  it("signs a user in and out with no server, and sends the host's cookies", async () => {
    const signOut = (req, res) => res.setHeader('Set-Cookie', ['a=; Max-Age=0', 'b=; Max-Age=0']);
    const openid = { userClaims: () => ({}), currentSession: (req) => ({ id: req.headers.cookie }), signOut };
    const { handle } = start({ signingKeys: [rsaKey()], openid });
    const headers = { cookie: 'a=1' };
    const address = `${issuer}/oauth/authorize?${encode({ response_type: 'code', client_id: 'app', scope: 'openid' })}`;
    expect((await handle(new Request(address))).status).to.equal(401);

    const page = await handle(new Request(address), { user });
    const transaction_id = transactionIn({ text: await page.text() });
    expect(
      (
        await handle(
          post('/oauth/authorize/decision', { transaction_id }, { headers: { origin: 'https://other.example' } }),
          { user },
        )
      ).status,
    ).to.equal(403);
    const back = await handle(post('/oauth/authorize/decision', { transaction_id }, { headers }), { user });
    const code = new URL(back.headers.get('location')).searchParams.get('code');
    const { id_token } = await (
      await handle(post('/oauth/token', withSecret({ grant_type: 'authorization_code', code })))
    ).json();
    expect(decodeJwt(id_token).sub).to.equal('u1');

    const out = await handle(new Request(`${issuer}/oauth/logout?id_token_hint=${id_token}`, { headers }), { user });
    expect(out.headers.getSetCookie()).to.have.length(2);
  });

  it('leaves another path and its body to the host, and answers HEAD and a preflight with none', async () => {
    const { handle, provider } = start();
    const request = post('/own', { a: '1' });
    expect([await handle(request), await request.text()]).to.deep.equal([undefined, 'a=1']);
    for (const [method, status] of [
      ['HEAD', 200],
      ['OPTIONS', 204],
    ]) {
      expect(await handle(new Request(`${issuer}/.well-known/oauth-authorization-server`, { method }))).to.include({
        status,
        body: null,
      });
    }
    expect(await (await fetchHandler(endpoint.jwks(provider.authority))(new Request(issuer))).json()).to.deep.equal({
      keys: [],
    });
  });

  it('refuses an endless, a broken and a used body, and counts attempts by the address that it is given', async () => {
    const { handle } = start({ registration: true, registrationsPerHour: 1 });
    const headers = { 'content-type': 'application/json' };
    const send = async (body, address) =>
      (
        await handle(new Request(`${issuer}/oauth/register`, { method: 'POST', headers, body, duplex: 'half' }), {
          address,
        })
      ).status;
    expect(await send(new ReadableStream({ pull: (stream) => stream.enqueue(new Uint8Array(9000)) }))).to.equal(413);
    expect(await send(new ReadableStream({ pull: (stream) => stream.error(new Error('cut')) }))).to.equal(400);
    const json = JSON.stringify({ redirect_uris: [CALLBACK] });
    expect([await send(json, '192.0.2.1'), await send(json, '192.0.2.1'), await send(json, '192.0.2.2')]).to.deep.equal(
      [201, 429, 201],
    );

    const [seen, used] = [warnings(), post('/oauth/token', withSecret())];
    await used.text();
    expect([(await handle(used)).status, seen.length]).to.deep.equal([400, 1]);
  });
});

describe('fetchGuard', () => {
  it('refuses, or says who calls and leaves the body, even a form with the token in it', async () => {
    const { provider, issue } = start();
    const [guard, access_token] = [fetchGuard(provider.protect({ scope: 'read' })), await issue()];
    for (const request of [post('/api', { access_token, a: '1' }), post('/api', { a: '1' }, bearer(access_token))]) {
      const admitted = await guard(request);
      expect(admitted).to.have.keys('user', 'authInfo');
      expect([admitted.user.id, admitted.authInfo.clientId, (await request.formData()).get('a')]).to.deep.equal([
        'u1',
        'app',
        '1',
      ]);
    }
    const refusal = await guard(new Request(`${issuer}/api`, bearer(await issue({ scope: 'write' }))));
    expect([refusal.status, refusal.headers.get('www-authenticate').includes('scope="read"')]).to.deep.equal([
      403,
      true,
    ]);
    expect(await fetchGuard(provider.protect({ allowSession: true }))(new Request(issuer), { user })).to.deep.equal({
      user,
    });
  });

  it("guards an MCP server's tools", async () => {
    const { provider, issue } = start();
    const guard = fetchGuard(protectMcp(provider.authority, { resource, tools: { erase: 'write' } }));
    const token = await issue({ scope: 'read', resource: [resource] });
    const call = (name, headers) =>
      new Request(resource, {
        method: 'POST',
        headers: { ...bearer(token).headers, ...headers },
        body: JSON.stringify({ method: 'tools/call', params: { name, text: 'x'.repeat(200_000) } }),
      });
    expect((await guard(call('erase'))).status).to.equal(403);
    expect((await guard(call('erase', { 'content-length': '0' }))).status).to.equal(403);
    const [, used] = [warnings(), call('look')];
    await used.text();
    expect((await (await guard(used)).json()).error_description).to.include('cut short');
    const request = call('look');
    const { auth, headers } = await guard(request);
    expect([
      auth.extra.userId,
      headers.get('access-control-allow-origin'),
      (await request.json()).params.name,
    ]).to.deep.equal(['u1', '*', 'look']);
  });
});
