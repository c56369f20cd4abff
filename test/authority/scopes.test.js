import { expect } from 'chai';
import { BearerStrategy, createAuthority, MemoryStore, protect } from 'grantwell';
import request from 'supertest';
import { setUp } from '../support/authority.js';
import { expectError, expectRefusal, send } from '../support/http.js';
import { CALLBACK, DEVICE, startProvider } from '../support/provider.js';
import { express, Passport } from '../support/toolkit.js';

const scopes = {
  read: 'Read your notes',
  write: { description: 'Change your notes', implies: ['read'] },
  admin: { description: 'Run the site', implies: ['write'] },
  'repo:*': { description: 'Open the repository *' },
  'repo:*:push': { description: 'Push to *', implies: ['repo:*'] },
  'repo:secrets': 'See the secrets of all repositories',
  'files:*': 'All of your files',
};

describe('a scope with a parameter', () => {
  it('cannot be spelt so that what it implies reads as another scope', async () => {
    const wider = {
      ...scopes,
      'repo:*:admin': { description: 'Run *' },
      'repo:*:tag': { description: 'Tag *', implies: ['repo:*:push'] },
    };
    const { issue } = await setUp({ scopes: wider }, { scope: 'repo:*:tag' });
    expect((await issue({ scope: 'repo:1:tag' })).scope).to.deep.equal(['repo:1:tag', 'repo:1:push', 'repo:1']);
    for (const scope of ['repo:1:admin:push', 'repo:1:admin:tag', 'repo:secrets:push']) {
      await expectRefusal(issue({ scope }), 'invalid_scope');
    }
  });

  it('is not met by two scopes when a route puts a space in it', async () => {
    const routes = (app, provider) =>
      app.get('/repos/:id', provider.protect({ scope: (req) => [`repo:${req.params.id}`] }), (req, res) => res.end());
    const app = await startProvider({ scopes }, { client: { scope: 'read repo:*' }, routes });
    const { access_token } = await app.connect({ scope: 'read repo:1' });
    const replies = await Promise.all(['1', '1%20read', '1%20'].map((id) => app.api(access_token, `/repos/${id}`)));
    expect(replies.map(({ status }) => status)).to.deep.equal([200, 403, 403]);
  });

  it('is asked for one at a time, and shown in its own words', async () => {
    const app = await startProvider({ scopes }, { client: { scope: 'read repo:*' } });
    expect((await app.authorize({ scope: 'repo:$&1' })).text).to.include('Open the repository $&amp;1');
    const tokens = await app.connect({ scope: 'repo:1 repo:2' });
    expect((await app.refresh(tokens.refresh_token, { scope: 'repo:2' })).body.scope).to.equal('repo:2');
    expectError(await app.refresh(tokens.refresh_token, { scope: 'repo:3' }), 400, 'invalid_scope');
    expect([
      (await app.authorize({ scope: 'repo:1' })).status,
      (await app.authorize({ scope: 'repo:3' })).status,
    ]).to.deep.equal([302, 200]);
    expect([app.authority.describeScope('repo:7:push'), app.authority.describeScope('other')]).to.deep.equal([
      'Push to 7',
      undefined,
    ]);
  });

  it('admits nothing else: not the pattern, no empty or endless parameter, and no scope with a definition of its own', async () => {
    const { issue } = await setUp({ scopes }, { scope: 'read repo:* files:*' });
    for (const scope of [
      'repo:*',
      'repo:',
      'repo:a*',
      `repo:${'x'.repeat(201)}`,
      'repo:é',
      'repo:secrets',
      'repo:1:push',
      'files:1',
    ])
      await expectRefusal(issue({ scope }), 'invalid_scope');
    expect((await issue()).scope).to.deep.equal(['read', 'files:*']);
  });

  it("counts towards what is kept of a registration and of a device's request", async () => {
    const { authority } = await setUp({ scopes }, { scope: 'read' });
    const scope = Array.from({ length: 100 }, (_, n) => `repo:${String(n).padStart(200, '0')}`).join(' ');
    const metadata = { scope, grant_types: [DEVICE] };
    const client = await authority.registrations.create({ metadata });
    await expectRefusal(authority.devices.start({ client }), 'invalid_request');
    const contacts = ['x'.repeat(15_000)];
    await expectRefusal(
      authority.registrations.create({ metadata: { ...metadata, contacts } }),
      'invalid_client_metadata',
    );
  });

  it('can be given to a client singly', async () => {
    const { authority, client, issue } = await setUp({ scopes }, { scope: 'repo:1' });
    await expectRefusal(issue({ scope: 'repo:2' }), 'invalid_scope');
    expect(
      (await authority.apiKeys.verify((await authority.apiKeys.create(client.client_id)).key)).scope,
    ).to.deep.equal(['repo:1']);
  });

  it('is in no list that a client would ask for whole', async () => {
    const { url } = await startProvider((url) => ({ scopes, registration: true, resources: [url] }));
    const listed = ['read', 'write', 'admin', 'repo:secrets', 'files:*'];
    for (const name of ['oauth-authorization-server', 'oauth-protected-resource'])
      expect((await send(`${url}/.well-known/${name}`)).body.scopes_supported).to.deep.equal(listed);
    const register = async (scope) =>
      (await send(`${url}/oauth/register`, { json: { redirect_uris: [CALLBACK], scope } })).body.scope;
    expect([await register(), await register('repo:1 repo:*')]).to.deep.equal([listed.join(' '), 'repo:1']);
  });
});

describe('a scope that implies others', () => {
  it('brings them into the token, and the page says so', async () => {
    const app = await startProvider({ scopes }, { client: { scope: 'admin repo:*:push' } });
    expect((await app.authorize({ scope: 'admin' })).text)
      .to.include('Run the site')
      .and.include('Read your notes');
    const tokens = await app.connect({ scope: 'admin repo:7:push' });
    expect([tokens.scope, (await app.api(tokens.access_token)).status]).to.deep.equal([
      'admin repo:7:push write repo:7 read',
      200,
    ]);
    const scopeAfter = async (scope) => (await app.refresh(tokens.refresh_token, { scope })).body.scope.split(' ');
    expect(await scopeAfter(tokens.scope)).to.have.members(tokens.scope.split(' '));
    expect(await scopeAfter('write')).to.deep.equal(['write', 'read']);
    expect((await app.authorize({ scope: 'read' })).status).to.equal(302);
  });

  it('never brings one that policy took away, at either step', async () => {
    for (const at of ['authorize', 'token']) {
      const policy = ({ step, scope }) => step !== at || { scope: scope.filter((name) => name !== 'read') };
      const app = await startProvider({ scopes, policy }, { client: { scope: 'write' } });
      expect((await app.authorize()).text.includes('Read your notes')).to.equal(at === 'token');
      const tokens = await app.connect();
      expect([tokens.scope, (await app.refresh(tokens.refresh_token)).body.scope]).to.deep.equal(['write', 'write']);
    }
  });

  it('takes them along when policy takes it away, however the client asks', async () => {
    let isAdmin = true;
    const policy = ({ scope }) => ({ scope: scope.filter((name) => name !== 'admin' || isAdmin) });
    const { issue, refresh } = await setUp({ scopes, policy }, { scope: 'admin' });
    const tokens = await issue({ scope: 'admin read' });
    isAdmin = false;
    for (const scope of [undefined, tokens.scope])
      expect((await refresh(tokens, { scope })).scope).to.deep.equal(['read']);
    await expectRefusal(refresh(tokens, { scope: 'write' }), 'invalid_grant');
  });

  it('brings nothing through one that policy took away', async () => {
    const policy = ({ scope }) => ({ scope: scope.filter((name) => name !== 'write') });
    expect((await (await setUp({ scopes, policy }, { scope: 'admin' })).issue()).scope).to.deep.equal(['admin']);
  });

  it('is remembered with only those that the user was shown, and not with one that they have unticked since', async () => {
    let hidden = 'read';
    const policy = ({ scope }) => ({ scope: scope.filter((name) => name !== hidden) });
    const app = await startProvider({ scopes, policy }, { client: { scope: 'write files:* repo:*' } });
    const isAsked = async (scope) => (await app.authorize({ scope })).status === 200;
    await app.connect({ scope: 'write' });
    expect(await isAsked('write')).to.equal(false);
    hidden = undefined;
    expect([await isAsked('read'), await isAsked('write')]).to.deep.equal([true, true]);
    await app.connect({ scope: 'write' });
    expect([await isAsked('read'), await isAsked('write')]).to.deep.equal([false, false]);
    await app.decide(await app.authorize({ scope: 'read files:*' }), { scope: 'files:*' });
    expect([await isAsked('read'), await isAsked('write')]).to.deep.equal([true, true]);
    await app.connect({ scope: 'write' });
    await app.decide(await app.authorize({ scope: 'write repo:1' }), { scope: 'repo:1' });
    expect(await isAsked('read')).to.equal(true);
  });

  it('shows them to choices, in the code flow and for a device', async () => {
    const choices = ({ scope }) =>
      scope.includes('read') ? [{ name: 'notebook', label: 'Notebook', options: [] }] : [];
    const grants = ['authorization_code', DEVICE];
    const app = await startProvider({ scopes, choices, grants }, { client: { scope: 'write', grant_types: grants } });
    expect((await app.authorize()).sent.error).to.equal('access_denied');
    const { user_code, device_code } = (await app.post('/oauth/device_authorization', {})).body;
    await app.browser('/oauth/device', { form: { user_code } });
    expectError(await app.token({ grant_type: DEVICE, device_code }), 400, 'access_denied');
  });

  it('may be implied by them in turn', async () => {
    const circle = { a: { description: 'A', implies: ['b'] }, b: { description: 'B', implies: ['a'] } };
    expect((await (await setUp({ scopes: circle }, { scope: 'a' })).issue()).scope).to.deep.equal(['a', 'b']);
  });
});

describe('the scopes option', () => {
  it('says at once what is wrong with a definition', () => {
    for (const [wrong, reason] of [
      [{ a: { implies: [] } }, /describe the scope "a"/],
      [{ a: { description: 'A', implied: [] } }, /no option "implied"/],
      [{ a: { description: 'A', implies: ['b'] } }, /"a" implies "b"/],
      [{ a: { description: 'A', implies: ['b:*'] }, 'b:*': { description: 'B' } }, /Only a pattern/],
      [
        { 'a:*': { description: 'A', implies: ['b:*'] }, 'b:*': { description: 'B', implies: ['a:*:*'] } },
        /"b:\*" implies/,
      ],
      [{ '*': { description: 'All' } }, /one \*/],
      [{ 'a:*:*': { description: 'A' } }, /one \*/],
    ]) {
      const options = { issuer: 'https://auth.example', store: new MemoryStore(), scopes: wrong };
      expect(() => createAuthority(options)).to.throw(TypeError, reason);
    }
  });
});

const GUARDS = {
  protect: (authority, options) => protect(authority, { ...options, onError() {} }),
  "a strategy's options": (authority, options) =>
    new Passport().use(new BearerStrategy(authority, options)).authenticate('bearer'),
  "a route's options": (authority, options) =>
    new Passport().use(new BearerStrategy(authority)).authenticate('bearer', options),
  'a verify function': (authority, options) =>
    new Passport()
      .use(new BearerStrategy(async (token) => ['u', await authority.verifyToken(token)]))
      .authenticate('bearer', options),
};

for (const [name, guard] of Object.entries(GUARDS)) {
  describe(`the scope of a guard, in ${name}`, () => {
    async function start(options) {
      const { authority, issue } = await setUp({ scopes }, { scope: 'admin repo:* files:*' });
      const app = express()
        .set('env', 'test')
        .get('/:id', guard(authority, options), (req, res) => res.end());
      return async (scope, path = '/1') => {
        const { status, headers } = await request(app)
          .get(path)
          .auth((await issue({ scope })).accessToken, { type: 'bearer' });
        return status === 403 ? headers['www-authenticate'] : status;
      };
    }

    it('may be any of several, beside those that are all needed', async () => {
      const ask = await start({ scope: 'repo:1', anyScope: ['files:*', 'admin'] });
      expect([await ask('repo:1 files:*'), await ask('repo:1 admin')]).to.deep.equal([200, 200]);
      expect(await ask('repo:1 read'))
        .to.include('scope="repo:1 files:*"')
        .and.include('files:* or admin');
      expect(await ask('admin')).to.include('insufficient_scope');
    });

    it('may be a function of the request, which leaves no route open by giving nothing', async () => {
      const ask = await start({ scope: async ({ params: { id } }) => ({ 1: 'repo:1', open: [] })[id] });
      expect([await ask('repo:1'), await ask('read', '/open'), await ask('read', '/other')]).to.deep.equal([
        200, 200, 500,
      ]);
      expect(await ask('repo:2')).to.include('scope="repo:1"');
    });
  });
}

describe("the provider's guard", () => {
  it('refuses at start-up a scope that no token could have', async () => {
    const { provider } = await startProvider({ scopes });
    provider.protect({ scope: 'repo:1', anyScope: ['read', 'admin'] });
    for (const options of [{ scope: 'repo:*' }, { anyScope: ['read', 'raed'] }, { anyScope: [] }])
      expect(() => provider.protect(options)).to.throw(TypeError);
  });
});
