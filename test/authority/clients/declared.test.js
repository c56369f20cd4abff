import { randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { createAuthority, MemoryStore } from 'grantwell';
import { agent, bearer, expectRefusal, failure, send } from '../../support/http.js';
import { actors, CALLBACK, CLIENT, DEVICE, SCOPES, startProvider } from '../../support/provider.js';
import { onEveryStore } from '../../support/stores.js';

const SECRET = 'a secret of more than thirty-two characters';
const boot = (store, ...clients) => createAuthority({ issuer: 'https://auth.example', store, scopes: SCOPES, clients });
const works = async (authority, { accessToken }) => (await authority.verifyToken(accessToken)) !== undefined;

onEveryStore('a declared client', (open) => {
  let store, web;
  beforeEach(async () => {
    store = await open();
    web = { ...CLIENT, client_id: randomUUID(), client_secret: SECRET };
  });
  const signIn = (authority, secret) => authority.clients.authenticate({ clientId: web.client_id, secret });

  it('keeps its tokens over a restart and a new secret, and loses them when it is dropped or made public', async () => {
    const tokens = await boot(store, web).issueTokens({ client: web, user: 'u' });
    const next = boot(store, { ...web, client_secret: `new ${SECRET}` });
    await expectRefusal(signIn(next, SECRET), 'invalid_client');
    await next.refresh({ client: await signIn(next, `new ${SECRET}`), refreshToken: tokens.refreshToken });
    const asPublic = { ...web, client_secret: undefined, token_endpoint_auth_method: 'none', grant_types: [] };
    const all = [next, boot(store), boot(store, asPublic)];
    expect(await Promise.all(all.map((authority) => works(authority, tokens)))).to.deep.equal([true, false, false]);
    await expectRefusal(signIn(all[1], SECRET), 'invalid_client');
  });

  it('is as each process declares it, during a rolling deploy', async () => {
    const [old, next, without] = [boot(store, web), boot(store, { ...web, scope: 'read' }), boot(store)];
    const issue = (authority) => authority.issueClientToken({ client: web });
    const tokens = [await issue(old), await issue(next), await issue(old)];
    expect(await works(without, tokens[0])).to.equal(false);
    expect(tokens.map(({ scope }) => scope.join())).to.deep.equal(['read,write', 'read', 'read,write']);
    for (const one of tokens) expect([await works(old, one), await works(next, one)]).to.deep.equal([true, true]);
  });

  it('loses everything to revokeAll, in every process and for good, as often as that is called', async () => {
    const [one, other] = [boot(store, web), boot(store, web)];
    for (let round = 0; round < 2; round++) {
      const user = randomUUID();
      const tokens = [await one.issueClientToken({ client: web }), await one.issueTokens({ client: web, user })];
      const { key } = await one.apiKeys.create(web.client_id);
      expect(await works(other, tokens[0])).to.equal(true);
      await other.revokeAll({ clientId: web.client_id });
      for (const each of tokens)
        expect([await works(one, each), await works(boot(store, web), each)]).to.deep.equal([false, false]);
      expect([await one.apiKeys.verify(key), await one.listApps(user)]).to.deep.equal([undefined, []]);
    }
  });
});

describe('declared clients', () => {
  const web = { ...CLIENT, client_id: 'web', client_secret: SECRET };

  it('are refused any edit, with the reason, and their id is taken', async () => {
    const { clients } = boot(new MemoryStore(), web);
    for (const edit of [clients.update('web', {}), clients.rotateSecret('web'), clients.remove('web')])
      expect((await failure(edit)).message).to.match(/declared in the "clients" option/);
    expect((await failure(clients.create(web))).message).to.match(/taken/);
  });

  it('are listed among the stored ones, a page at a time, and hide a stored one of their id', async () => {
    const store = new MemoryStore();
    for (const client_id of ['a', 'c', 'web'])
      await boot(store).clients.create({ ...CLIENT, client_id, client_name: 'Stored', owner: 'o' });
    const { clients } = boot(store, web, { ...web, client_id: 'b' }, { ...web, client_id: 'z' });
    const first = await clients.list({ limit: 2 });
    const all = [...first.items, ...(await clients.list({ after: first.next })).items];
    expect(all.map(({ client_id }) => client_id)).to.deep.equal(['a', 'b', 'c', 'web', 'z']);
    expect(all[3]).to.include({ client_name: 'Test app' }).and.not.have.property('client_secret');
    expect((await clients.list({ owner: 'o' })).items).to.have.length(2);
  });

  it('have their guesses limited if their secret is short', async () => {
    const { clients } = boot(new MemoryStore(), { ...web, client_secret: 'short' });
    const guess = (secret) => clients.authenticate({ clientId: 'web', secret });
    await guess('short');
    for (let count = 0; count < 10; count++) await expectRefusal(guess(`wrong${count}`), 'invalid_client');
    await expectRefusal(guess('short'), 'invalid_client');
  });

  it('stop the start when one is wrong, and say which and why, but not its secret', () => {
    for (const [wrong, reason] of [
      [{ client_id: undefined }, /client_id is missing/],
      [{ client_id: 'first' }, /twice/],
      [{ client_secret: undefined }, /client_secret is missing/],
      [{ token_endpoint_auth_method: 'none', grant_types: [] }, /takes no client_secret/],
      [{ redirect_uri: CALLBACK }, /no field "redirect_uri"/],
      [{ redirect_uris: ['http://app.example/'] }, /https/],
      [{ scope: 'raed' }, /raed/],
      [{ skip_consent: 'yes' }, /skip_consent/],
      [{ grant_types: ['password'] }, /password.*"grants"/],
    ]) {
      const clients = [
        { ...web, client_id: 'first' },
        { ...web, ...wrong },
      ];
      const options = {
        issuer: 'https://auth.example',
        store: new MemoryStore(),
        scopes: SCOPES,
        grants: CLIENT.grant_types,
        clients,
      };
      expect(() => createAuthority(options))
        .to.throw(TypeError, reason)
        .with.property('message')
        .that.includes('clients[1]')
        .and.not.includes(SECRET);
    }
  });

  it('are shown to an admin, who cannot edit them', async () => {
    const { url } = await startProvider({ clients: [web], developers: { isAdmin: () => true } });
    const admin = agent(url, { user: 'admin' });
    expect((await admin('/oauth/clients?client_id=web')).text)
      .to.include('declared in')
      .and.not.include('value="update"');
    for (const intent of ['update', 'rotate', 'delete']) {
      const { status, text } = await admin('/oauth/clients', { form: { intent, client_id: 'web', client_name: 'x' } });
      expect([status, text.includes('can be changed or removed only there')]).to.deep.equal([400, true]);
    }
  });
});

describe('skip_consent', () => {
  const isAsked = async (app, params) => (await app.authorize(params)).status === 200;

  it('sends a code at once, but not where another app could use it, nor for a device', async () => {
    const grants = ['authorization_code', 'implicit', DEVICE];
    const redirect_uris = [CALLBACK, 'http://localhost/cb'];
    const web = { client_id: 'web', client_secret: SECRET, redirect_uris, grant_types: grants, skip_consent: true };
    const { url } = await startProvider({ grants, clients: [web] });
    const app = actors(url, web);
    expect((await app.api((await app.redeem((await app.authorize()).sent.code)).body.access_token)).status).to.equal(
      200,
    );
    expect(await isAsked(app, { redirect_uri: redirect_uris[1] })).to.equal(false);
    expect(await isAsked(app, { redirect_uri: redirect_uris[1], response_type: 'token' })).to.equal(true);
    const { user_code } = (await app.post('/oauth/device_authorization', {})).body;
    expect((await app.browser('/oauth/device', { form: { user_code } })).text).to.include('transaction_id');
  });

  it("is the host's alone, and rests while a client is not as the host saw it", async () => {
    const developers = { allow: () => true, scopes: ['read', 'write'] };
    const { url, authority, addClient } = await startProvider({ registration: true, developers });
    const json = { redirect_uris: [CALLBACK], skip_consent: true };
    const { body: registered } = await send(`${url}/oauth/register`, { json });
    expect(await isAsked(actors(url, registered))).to.equal(true);
    await authority.clients.update(registered.client_id, { skip_consent: true });
    expect(await isAsked(actors(url, registered))).to.equal(false);
    await send(registered.registration_client_uri, {
      method: 'PUT',
      json: { ...registered, ...json },
      ...bearer(registered.registration_access_token),
    });
    expect(await isAsked(actors(url, registered))).to.equal(true);

    async function isAskedAfter(edit, skip_consent = true) {
      const client = await addClient({ owner: 'dev', scope: 'read', skip_consent });
      const form = { intent: 'update', client_id: client.client_id, client_name: 'Test app', redirect_uris: CALLBACK };
      await agent(url, { user: 'dev' })('/oauth/clients', {
        form: { ...form, grant_types: 'authorization_code', scope: 'read', ...edit },
      });
      return isAsked(actors(url, client));
    }
    expect([
      await isAskedAfter({}),
      await isAskedAfter({ skip_consent: 'true' }, false),
      await isAskedAfter({ scope: ['read', 'write'] }),
      await isAskedAfter({ redirect_uris: `${CALLBACK} https://other.example/` }),
    ]).to.deep.equal([false, true, true, true]);
  });
});

describe('a client that only another process declares', () => {
  it('can be revoked all the same, for one user or for all', async () => {
    const options = { issuer: 'https://auth.example', store: new MemoryStore() };
    const client = { client_id: 'web', token_endpoint_auth_method: 'none', redirect_uris: [CALLBACK] };
    const [declaring, other] = [[client], []].map((clients) => createAuthority({ ...options, clients }));
    const tokens = await Promise.all(['one', 'two'].map((user) => declaring.issueTokens({ client, user })));
    const good = () =>
      Promise.all(tokens.map(async ({ accessToken }) => Boolean(await declaring.verifyToken(accessToken))));
    await other.revokeAll({ user: 'one', clientId: 'web' });
    expect(await good()).to.deep.equal([false, true]);
    await other.revokeAll({ clientId: 'web' });
    expect(await good()).to.deep.equal([false, false]);
  });

  it('is revoked by a process that declares it otherwise, and so is a stored one that a declaration hides', async () => {
    const [store, web] = [new MemoryStore(), { ...CLIENT, client_id: 'web', client_secret: SECRET }];
    const asPublic = { client_id: 'web', token_endpoint_auth_method: 'none', redirect_uris: [CALLBACK] };
    await boot(store).clients.create(web);
    const all = [boot(store), boot(store, web), boot(store, asPublic)];
    for (const revoking of all) {
      const tokens = await Promise.all(all.map((authority) => authority.issueTokens({ client: web, user: 'u' })));
      const first = await revoking.listGrants({ clientId: 'web', limit: 2 });
      const rest = await revoking.listGrants({ clientId: 'web', after: first.next });
      expect(new Set([...first.items, ...rest.items].map(({ id }) => id)).size).to.equal(3);
      await revoking.revokeAll({ clientId: 'web' });
      expect(await Promise.all(all.map((one, at) => works(one, tokens[at])))).to.deep.equal([false, false, false]);
    }
  });
});
