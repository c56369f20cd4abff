import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { createProvider, MemoryStore } from 'grantwell';
import { createGateway } from '../../example/gateway/gateway.js';
import { readRules } from '../../example/gateway/rules.js';
import { bearer, expectError, send, serve } from '../support/http.js';
import { afterTest } from '../support/lifetime.js';
import { freePort, startNode, temporaryFolder } from '../support/processes.js';
import { CLIENT, SCOPES } from '../support/provider.js';

const RULES = 'example/gateway/rules.json';

describe('the gateway example', () => {
  async function start(
    upstream = (req, res) => res.setHeader('content-type', 'application/json').end(JSON.stringify(req.headers)),
  ) {
    const provider = createProvider({
      issuer: 'https://localhost',
      store: new MemoryStore(),
      scopes: SCOPES,
      currentUser: () => undefined,
    });
    const target = upstream ? await serve(() => upstream) : `http://127.0.0.1:${await freePort()}`;
    const url = await serve(() => createGateway(provider, readRules(RULES), target));
    const client = await provider.authority.clients.create(CLIENT);
    const as = async (user, scope) =>
      bearer((await provider.authority.issueTokens({ client, user, scope })).accessToken);
    return { url, notes: `${url}/api/notes`, as, client };
  }

  it('serves HTTPS, redirects HTTP to it, and runs its three scripts', async () => {
    const env = { PORT: '0', HTTP_PORT: '0', DEMO_FILE: join(temporaryFolder(), 'demo.json') };
    const gateway = await startNode('example/gateway/main.js', { env, ready: /on (https\S+), redirect on (\S+)\. / });
    afterTest(() => gateway.stop());
    const run = async (name) =>
      (await promisify(execFile)(process.execPath, [`example/gateway/scripts/${name}.js`], { env })).stdout;

    expect(await send(`${gateway.match[2]}/api/notes?a=1`)).to.include({
      status: 308,
      location: `${gateway.match[1]}/api/notes?a=1`,
    });
    expect(await run('jwt-client-auth')).to.match(/^200 .*client reports/);
    expect(await run('jwt-grant')).to.match(/^demo 200 .*tomatoes.*\nsomeone-else 400 .*invalid_grant/);
    expect(await run('hit-limit')).to.match(/^200 remaining 7[^]*\n429 remaining 0 retry in \d+ s\n$/);
  });

  it('checks scope by path and method, and passes nothing that no rule names', async () => {
    const { url, notes, as } = await start();
    const reader = await as('u', 'read');
    const replies = [
      send(`${notes}/1`, reader),
      send(notes),
      send(notes, { ...reader, json: {} }),
      send(`${notes}x`, reader),
      send(notes, { ...reader, method: 'DELETE' }),
      send(`${url}/api/status`),
    ];
    expect((await Promise.all(replies)).map(({ status }) => status)).to.deep.equal([200, 401, 403, 404, 404, 200]);
    for (const path of [
      '/api/status/../notes',
      '/api/status/%2e%2e/notes',
      '/api/status/..;/notes',
      '/api/status/%zz',
    ]) {
      const [reply] = await once(http.get(url, { path }), 'response');
      expect([reply.statusCode, (await json(reply)).error]).to.deep.equal([400, 'ambiguous_path']);
    }
  });

  it("passes the verified identity on, and none of the caller's", async () => {
    const { url, notes, as, client } = await start();
    const forged = { 'X-Auth-User': 'admin', x_auth_user: 'admin', 'x-auth-role': 'admin' };
    const identity = ({ body }) => Object.fromEntries(Object.entries(body).filter(([name]) => /auth/.test(name)));
    expect(identity(await send(notes, { headers: { ...forged, ...(await as('u', 'read')).headers } }))).to.deep.equal({
      'x-auth-user': 'u',
      'x-auth-client': client.client_id,
      'x-auth-scope': 'read',
    });
    expect(identity(await send(`${url}/api/status`, { headers: forged }))).to.deep.equal({});
  });

  it('limits by user and by address, each apart from the others', async () => {
    const { url, notes, as } = await start();
    const [one, other] = [await as('one'), await as('other')];
    const post = (who) => send(notes, { ...who, form: 'a=1' });
    for (let count = 9; count >= 0; count--)
      expect((await post(one)).headers['ratelimit-remaining']).to.equal(String(count));
    const refused = await post(one);
    expect([refused.status, refused.headers['retry-after'] > 0, (await post(other)).status]).to.deep.equal([
      429,
      true,
      200,
    ]);
    const open = await Promise.all(Array.from({ length: 6 }, () => send(`${url}/api/status`)));
    expect(open.filter(({ status }) => status === 429)).to.have.length(1);
  });

  it('streams bodies both ways', async () => {
    const { notes, as } = await start((req, res) => req.pipe(res));
    const request = http.request(notes, { method: 'POST', ...(await as('u')) });
    request.write('first');
    const [reply] = await once(request, 'response');
    expect(String(await once(reply, 'data'))).to.equal('first');
    await once(request.end(), 'close');
  });

  it('answers 502 when the API is down', async () => {
    const { notes, as } = await start(null);
    expectError(await send(notes, await as('u')), 502, 'bad_gateway');
  });

  it('reads rules as Windows saves them, and names the rule that is wrong', () => {
    const file = join(temporaryFolder(), 'rules.json');
    const text = readFileSync(RULES, 'utf8');
    for (const encoding of ['utf8', 'utf16le']) {
      writeFileSync(file, `\uFEFF${text.replaceAll('\n', '\r\n')}`, encoding);
      expect(readRules(file)).to.deep.equal(JSON.parse(text));
    }
    writeFileSync(file, text.replace('"scope": "write"', '"scopes": "write"'));
    expect(() => readRules(file)).to.throw(/rule 2 has an unknown field "scopes"/);
  });
});
