import { gzipSync } from 'node:zlib';
import { expect } from 'chai';
import { introspectionVerifier, protect } from 'grantwell';
import { protectMcp } from 'grantwell/mcp';
import request from 'supertest';
import { setUp } from '../support/authority.js';
import { bearer, send, serve } from '../support/http.js';
import { startProvider } from '../support/provider.js';
import { express } from '../support/toolkit.js';

const resource = 'https://api.example/mcp';
const options = { resource, scope: 'read', tools: { erase: 'write' } };
const call = (name, more) => ({ jsonrpc: '2.0', id: 1, method: 'tools/call', params: { name, ...more } });
const echo = (req, res) => res.json({ auth: req.auth, body: req.body });
const scopeIn = ({ headers }) => /scope="(.*?)"/.exec(headers['www-authenticate'])[1];

async function start(before = [], after = [echo]) {
  const { authority, client, user, issue } = await setUp(
    { resources: [resource], requireOfflineAccess: true },
    { scope: undefined },
  );
  const app = express().use('/mcp', ...before, protectMcp(authority, options), ...after);
  const tokenFor = async (scope) =>
    (await issue({ scope, resource: [resource], claims: { workspace: 'w1' } })).accessToken;
  const post = (token, body) => request(app).post('/mcp').auth(token, { type: 'bearer' }).type('json').send(body);
  return { app, authority, client, user, issue, tokenFor, post };
}

describe('protectMcp', () => {
  it('tells the SDK who calls', async () => {
    const { post, tokenFor, client, user } = await start();
    const token = await tokenFor('read');
    const { auth } = (await post(token, call('look')).expect(200)).body;
    const [userId, clientId] = [user.id, client.client_id];
    expect(auth).to.deep.include({
      token,
      clientId,
      scopes: ['read'],
      resource,
      extra: { userId, user: { id: userId, clientId }, claims: { workspace: 'w1' } },
    });
    expect(auth.expiresAt).to.be.closeTo(Date.now() / 1000 + 3600, 60);
  });

  it('points a stranger to its metadata, and takes no token for another API', async () => {
    const { app, post, issue } = await start();
    const reply = await request(app).post('/mcp').expect(401);
    expect(reply.headers['www-authenticate'])
      .to.include('scope="read"')
      .and.include('resource_metadata="https://api.example/.well-known/oauth-protected-resource/mcp"');
    await post((await issue()).accessToken, call('look')).expect(401);
  });

  for (const [where, before, after] of [
    ['no parser', [], [echo]],
    ['a parser in front', [express.json({ limit: '1mb' })], [echo]],
    ['a parser behind', [], [express.json({ limit: '1mb' }), echo]],
    [
      'a reader of the stream behind',
      [],
      [async (req, res) => res.json({ body: JSON.parse(Buffer.concat(await req.toArray())) })],
    ],
  ]) {
    it(`checks each tool's scope, in a batch too, and leaves the body, with ${where}`, async () => {
      const { post, tokenFor } = await start(before, after);
      const [reader, writer] = [await tokenFor('admin read offline_access'), await tokenFor('read write')];
      const large = call('erase', { arguments: { text: 'é'.repeat(200_000) } });
      expect((await post(writer, large).expect(200)).body.body).to.deep.equal(large);
      for (const body of [large, [call('look'), call('erase')]]) {
        expect(scopeIn(await post(reader, body).expect(403))).to.equal('read write admin');
      }
      for (const body of [
        call('constructor'),
        { method: 'prompts/get', params: { name: 'erase' } },
        { id: 1, result: {} },
      ]) {
        await post(reader, body).expect(200);
      }
    });
  }

  it('names all that a call needs in one challenge', async () => {
    const { post, tokenFor } = await start();
    expect(scopeIn(await post(await tokenFor('admin'), call('erase')).expect(403))).to.equal('read write admin');
  });

  it('refuses a body in which the host might find a call that it cannot', async () => {
    const { authority, tokenFor } = await start();
    const url = await serve(() => express().use(protectMcp(authority, options), express.json({ type: '*/*' }), echo));
    const { headers } = bearer(await tokenFor('read'));
    const text = JSON.stringify(call('erase'));
    for (const [status, body, more] of [
      [403, text, { 'content-type': 'text/plain' }],
      [403, `\uFEFF${text.replace('erase', 'eras\\u0065')}`],
      [403, new Blob([text]).stream()],
      [415, gzipSync(text), { 'content-encoding': 'gzip' }],
      [415, text.replace('erase', '+AGU-rase'), { 'content-type': 'application/json; charset=utf-7' }],
      [400, Buffer.from(text, 'utf16le')],
      [400, JSON.stringify(call(['erase']))],
      [400, JSON.stringify({ ...call('erase'), method: ['tools/call'] })],
      [413, JSON.stringify(call('erase', { text: 'x'.repeat(4 * 1024 * 1024) }))],
    ]) {
      const reply = await send(url, {
        method: 'POST',
        body,
        duplex: 'half',
        headers: { 'content-type': 'application/json', ...headers, ...more },
      });
      expect(reply.status, String(body).slice(0, 100)).to.equal(status);
    }
    expect((await send(url, { headers })).status).to.equal(200);
  });

  it('refuses a member that another JSON reader could take for one that it judges', async () => {
    const { post, tokenFor } = await start();
    const token = await tokenFor('read');
    const look = '"method":"tools/call","params":{"name":"look"}';
    for (const body of [
      JSON.stringify(call('look', { Name: 'erase' })),
      JSON.stringify([call('look'), call('look', { NA_ME: 'erase' })]),
      JSON.stringify(call('look', { 'name\0': 'erase' })),
      JSON.stringify(call('erase\0')),
      `{${look},"param\u017f":{"name":"erase"}}`,
      '{"Method":"tools/call","params":{"name":"erase"}}',
      `{"params":{"name":"erase"},${look}}`,
      `[{"method":"tools/call","params":{"name":"erase","arguments":{},"nam\\u0065" :"look"}}]`,
      '{"method":"tools/call","params":{"name":"erase"},"method":"ping"}',
    ]) {
      expect((await post(token, body)).status, body).to.equal(400);
    }
    const args = {
      name: 'a',
      Name: 'b',
      params: { name: '"name":' },
      list: [{ method: 1 }, { method: 2 }],
      text: '\n"'.repeat(1_000_000),
    };
    await post(token, [call('look', { arguments: args, _meta: {} }), call('look')]).expect(200);
  });

  it("names every tool's scope in its 401 with askForAll, and still lets a narrower token in", async () => {
    const { authority, tokenFor } = await start();
    const app = express().use(protectMcp(authority, { ...options, askForAll: true }), echo);
    expect(scopeIn(await request(app).post('/').expect(401))).to.equal('read write');
    expect(scopeIn(await request(app).post('/').auth('expired', { type: 'bearer' }).expect(401))).to.equal(
      'read write',
    );
    await request(app)
      .post('/')
      .auth(await tokenFor('read'), { type: 'bearer' })
      .send(call('look'))
      .expect(200);
  });

  it('refuses at start-up a pattern, which no token could have', async () => {
    const { authority } = await setUp(
      { resources: [resource], scopes: { 'repo:*': { description: 'Open *' } } },
      { scope: undefined },
    );
    for (const given of [{ tools: { x: 'repo:*' } }, { scope: 'repo:*' }])
      expect(() => protectMcp(authority, { resource, ...given })).to.throw(TypeError, /"repo:\*", which is a pattern/);
    for (const name of ['scope', 'anyScope'])
      expect(() => protect(authority, { [name]: 'repo:*' })).to.throw(TypeError, /pattern/);
    expect(protectMcp(authority, { resource, tools: { x: 'repo:1' } })).to.be.a('function');
  });

  it("answers a browser's preflight and lets it read the challenge, unless the host sees to CORS", async () => {
    const { app } = await start();
    await request(app)
      .options('/mcp')
      .set('origin', 'https://agent.example')
      .expect(204)
      .expect('access-control-allow-headers', /Authorization.*\*/);
    await request(app)
      .post('/mcp')
      .set('origin', 'https://agent.example')
      .expect('access-control-expose-headers', /WWW-Authenticate.*Mcp-Session-Id/);
    const own = await start([
      (req, res, next) => (res.set('access-control-allow-origin', 'https://own.example'), next()),
    ]);
    await request(own.app).post('/mcp').expect('access-control-allow-origin', 'https://own.example');
  });

  it('works over a verifier, and a resource lists only the scopes that it names', async () => {
    const app = await startProvider(
      { resources: [resource], resourceScopes: { [resource]: ['read'] } },
      { client: { resource_server: true } },
    );
    const verifier = introspectionVerifier({
      issuer: app.url,
      clientId: app.client.client_id,
      clientSecret: app.client.client_secret,
    });
    const { access_token } = await app.connect({ resource, scope: 'read' });
    const post = (body) =>
      request(express().use(protectMcp(verifier, options), echo))
        .post('/')
        .auth(access_token, { type: 'bearer' })
        .send(body);
    expect((await post(call('look')).expect(200)).body.auth.extra.userId).to.equal(app.userId);
    await post(call('erase')).expect(403);
    expect((await send(`${app.url}/.well-known/oauth-protected-resource/mcp`)).body.scopes_supported).to.deep.equal([
      'read',
    ]);
  });

  it('checks its options at start-up', async () => {
    const { authority } = await start();
    for (const [given, advice] of [
      [{ scope: 'read' }, 'needs "resource"'],
      [{ resource, tools: { erase: 'wirte' } }, 'tools.erase needs the scope "wirte"'],
      [{ resource, tools: { erase: undefined } }, 'tools.erase must be a scope'],
      [{ resource: `${resource}s` }, 'not in "resources"'],
      [{ resource, tool: {} }, 'no option "tool"'],
    ]) {
      expect(() => protectMcp(authority, given)).to.throw(advice);
    }
  });
});
