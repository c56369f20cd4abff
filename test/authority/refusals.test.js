import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { AuthorizationError, BearerStrategy, grant, protect, TokenError } from 'grantwell';
import { fetchGuard } from 'grantwell/fetch';
import { protectMcp } from 'grantwell/mcp';
import { setUp } from '../support/authority.js';
import { bearer, failure, send, serve } from '../support/http.js';
import { DEVICE } from '../support/provider.js';
import { PROVOCATIONS, startEverything } from '../support/reasons.js';
import { intercepted } from '../support/stores.js';
import { express, Passport, startHandWired } from '../support/toolkit.js';

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');
const CALLER = { address: '127.0.0.1', userAgent: 'node' };

function refusals({ authority }) {
  const heard = [];
  authority.on('refused', (event, request) => heard.push({ ...event, request }));
  return heard;
}

describe('the event "refused"', () => {
  for (const [index, [reason, endpoint, error, prepare]] of PROVOCATIONS.entries()) {
    it(`fires once, with ${reason} for ${error} at ${endpoint} (${index})`, async () => {
      const app = await startEverything();
      const request = await prepare(app);
      const heard = refusals(app);
      await request();
      expect(heard).to.have.length(1);
      expect(heard[0]).to.deep.include({ reason, endpoint, error, request: CALLER });
    });
  }

  it('has the same reasons in the code, the manual and the tests above', () => {
    const inCode = /^type Reason = .*/m.exec(read('api.txt'))[0].match(/(?<=')\w+(?=')/g);
    const rows = [
      ...read('docs/monitoring.md')
        .split('## Reasons')[1]
        .split('\n## ')[0]
        .matchAll(/^\| `(\w+)` +\|(.+)\|(.+)\|$/gm),
    ];
    expect(rows.map(([, name]) => name)).to.have.members(inCode);
    expect(rows.filter(([, , means, toDo]) => !means.trim() || !toDo.trim())).to.deep.equal([]);
    expect([...new Set(PROVOCATIONS.map(([reason]) => reason))]).to.have.members(inCode);
  });

  it('names the client that asked, with the user and the grant, and tells the client no more than before', async () => {
    const app = await startEverything();
    const [other, { accessToken, refreshToken }] = [await app.other(), await app.tokens()];
    const { grantId } = await app.authority.verifyToken(accessToken);
    const heard = refusals(app);
    const replies = [await app.refresh('never'), await other.refresh(refreshToken)];
    await app.authority.revokeGrant(grantId);
    replies.push(await app.refresh(refreshToken));
    await app.api(accessToken);
    const { client_id: own } = app.client;
    expect(
      heard.map((event) => [event.reason, event.grantType, event.clientId, event.userId, event.grantId]),
    ).to.deep.equal([
      ['unknown', 'refresh_token', own, undefined, undefined],
      ['otherClient', 'refresh_token', other.client.client_id, 'u1', grantId],
      ['revoked', 'refresh_token', own, undefined, grantId],
      ['revoked', undefined, own, 'u1', grantId],
    ]);
    expect(new Set(replies.map(({ text }) => text)).size).to.equal(1);
  });

  it('stays silent for a good flow, a request with no token, a waiting device and an error that waits for a login', async () => {
    const app = await startEverything();
    const heard = refusals(app);
    expect((await app.authorize({ scope: 'nonsense' })).location).to.include('/login');
    await app.refresh((await app.signIn()).refresh_token);
    expect((await send(`${app.url}/api`)).status).to.equal(401);
    const { device_code } = (await app.post('/oauth/device_authorization', {})).body;
    const poll = async () => (await app.token({ grant_type: DEVICE, device_code })).body.error;
    expect([await poll(), await poll(), await poll()]).to.include.members(['authorization_pending', 'slow_down']);
    expect(heard).to.deep.equal([]);
  });

  it('costs no store call, unless a refusal has a listener', async () => {
    let calls = 0;
    const { authority, issue } = await setUp({ store: intercepted((_method, _args, proceed) => (calls++, proceed())) });
    const [guard, { accessToken }] = [fetchGuard(protect(authority)), await issue()];
    const cost = async (token) => ((calls = 0), await guard(new Request('https://api.example', bearer(token))), calls);
    const before = [await cost(accessToken), await cost('never')];
    refusals({ authority });
    expect([await cost(accessToken), await cost('never')]).to.deep.equal([before[0], before[1] + 2]);
  });

  it("calls an error that policy throws policy's, each time that it is thrown", async () => {
    const [app, error] = [await startEverything(), new TokenError('Pay first', 'invalid_grant')];
    const heard = refusals(app);
    app.state.policy = () => Promise.reject(error);
    await failure(app.tokens());
    await app.clientToken();
    expect(heard.map(({ reason, description }) => [reason, description])).to.deep.equal(
      [0, 1].map(() => ['policy', undefined]),
    );
  });

  it('fires once under a wrapper that waits first, and for a call with no request', async () => {
    const app = await startEverything();
    const { authority, client } = app;
    const [heard, { refresh }] = [refusals(app), authority];
    authority.refresh = async ({ refreshToken }) => refresh({ client: await client, refreshToken });
    await app.refresh('never');
    for (const refreshToken of ['one', 'two']) await failure(refresh({ client, refreshToken }));
    expect(heard.map(({ reason, request }) => [reason, request])).to.deep.equal(
      [0, 1, 2].map(() => ['unknown', undefined]),
    );
  });

  it("fires once for a callback of the host's that has introspected a token, and names a user who could not be loaded", async () => {
    const app = await startEverything({ loadUser: () => Promise.reject(new Error('down')) });
    const heard = refusals(app);
    app.provider.server.exchange(
      'urn:example:own',
      async ({ client }) => (await app.authority.introspect({ client, token: 'x' })).active,
    );
    await app.token({ grant_type: 'urn:example:own' });
    await app.api((await app.tokens()).accessToken);
    expect(heard.map(({ reason, userId }) => [reason, userId])).to.deep.equal([
      ['notApproved', undefined],
      ['failed', 'u1'],
    ]);
  });

  it('fires in a server that is wired by hand', async () => {
    const app = await startHandWired();
    const heard = refusals(app);
    await app.refresh('never');
    await app.refresh(undefined);
    await app.authorize({ client_id: undefined });
    await app.authorize({ scope: 'nonsense' });
    expect(heard.map(({ reason, endpoint, request }) => [reason, endpoint, request])).to.deep.equal([
      ['unknown', 'token', CALLER],
      ['malformed', 'token', CALLER],
      ['malformed', 'authorize', CALLER],
      ['scope', 'authorize', CALLER],
    ]);
  });

  it('fires at BearerStrategy, protectMcp and fetchGuard', async () => {
    const resource = 'https://api.example/mcp';
    const app = await setUp({ resources: [resource] });
    const { authority, issue } = app;
    const [heard, { accessToken }] = [refusals(app), await issue({ scope: 'read', resource: [resource] })];
    const url = await serve(() =>
      express()
        .get('/', new Passport().use(new BearerStrategy(authority)).authenticate('bearer'))
        .post('/mcp', protectMcp(authority, { resource, tools: { erase: 'write' } })),
    );
    await send(url, bearer(accessToken));
    await send(`${url}/mcp`, { ...bearer(accessToken), json: { method: 'tools/call', params: { name: 'erase' } } });
    await fetchGuard(protect(authority))(new Request(resource, bearer(accessToken)), { address: '2001:db8::7' });
    expect(heard.map(({ reason, userId, request }) => [reason, userId, request.address])).to.deep.equal([
      ['resource', app.user.id, '127.0.0.1'],
      ['scope', app.user.id, '127.0.0.1'],
      ['resource', app.user.id, '2001:db8::7'],
    ]);
  });

  it("leaves the reply as it is when a listener fails, and the host's own error too", async () => {
    const app = await startEverything();
    app.authority.on('refused', () => Promise.reject(new AuthorizationError('The log is full')));
    expect((await app.refresh('never')).body.error).to.equal('invalid_grant');
    expect(app.errors.map(({ message }) => message)).to.deep.equal(['The log is full']);
  });
});

describe("a grant that a host's unit test calls by itself", () => {
  it("still answers a user's no on a response that leads to no request", async () => {
    const transaction = { redirectURI: 'https://app.example/cb', req: { type: 'code' }, res: { allow: false } };
    const location = await new Promise((resolve, reject) => {
      const res = { setHeader: (name, value) => name === 'Location' && resolve(value), end() {} };
      grant.code(() => 'code').response(transaction, res, (done) => done(), reject);
    });
    expect(location).to.equal('https://app.example/cb?error=access_denied');
  });
});
