import { expect } from 'chai';
import session from 'express-session';
import { createAuthority, MemoryStore } from 'grantwell';
import { decodeJwt } from 'jose';
import { eventually, travel } from '../../support/clock.js';
import { agent, encode, expectError, expectRefusal, pkce, send, sha256 } from '../../support/http.js';
import { backChannel, relyingParty, rsaKey, SIGNED_OUT, startOpenId, USER } from '../../support/openid.js';
import { actors, CALLBACK, CLIENT } from '../../support/provider.js';
import { startSite } from '../../support/site.js';
import { intercepted, onEveryStore } from '../../support/stores.js';

/** Another client's tokens, in the same browser. */
async function signInTo(app, client, scope = 'openid') {
  const { sent } = await app.follow(await app.authorize({ client_id: client.client_id, scope }));
  return (await actors(app.url, client).redeem(sent.code)).body;
}

onEveryStore('endSession', (open) => {
  it("ends that session's OpenID grants unless they are offline, and tells each of its clients once", async () => {
    const app = await startOpenId({ store: await open() });
    const { heard, backchannel_logout_uri } = await backChannel();
    const [one, two, idle] = await Promise.all([0, 1, 2].map(() => app.addClient({ backchannel_logout_uri })));
    await app.logIn();
    const [sessionId] = app.host.sessions.keys();
    const tokens = await Promise.all([
      signInTo(app, one),
      signInTo(app, one),
      signInTo(app, two, 'openid offline_access'),
      signInTo(app, idle, 'read'),
    ]);
    tokens.push(await relyingParty(app.url, one).signIn());
    const { sent: unspent } = await app.follow(await app.authorize({ scope: 'openid offline_access' }));

    await Promise.all([
      app.authority.endSession(sessionId),
      app.authority.endSession(sessionId),
      app.authority.endSession('unknown'),
    ]);
    const good = await Promise.all(tokens.map(({ access_token }) => app.authority.verifyToken(access_token)));
    expect(good.map(Boolean)).to.deep.equal([false, false, true, true, true]);
    expectError(await app.redeem(unspent.code), 400, 'invalid_grant');
    await eventually(() => heard.length >= 2);
    expect(heard.map(({ logout_token }) => decodeJwt(logout_token).aud)).to.have.members([
      one.client_id,
      two.client_id,
    ]);
  });

  it('takes in a client that signs in while it runs', async () => {
    let meanwhile;
    const store = intercepted(
      async (method, _args, proceed) => {
        if (method === 'list') await meanwhile?.();
        return proceed();
      },
      await open(),
    );
    const app = await startOpenId({ store });
    const { heard, backchannel_logout_uri } = await backChannel();
    const [, client] = [await app.signIn(), await app.addClient({ backchannel_logout_uri })];
    let late;
    meanwhile = async () => {
      meanwhile = undefined;
      late = await signInTo(app, client);
    };
    await app.endSession();
    expect(Boolean(await app.authority.verifyToken(late.access_token))).to.equal(false);
    await eventually(() => heard.length === 1);
  });

  it('ends a code that is stored while it runs, at whichever step', async () => {
    for (const [method, kind] of [
      ['insert', 'grants'],
      ['update', 'sessions'],
    ]) {
      let meanwhile;
      const store = intercepted(
        async (called, [name], proceed) => {
          if (called === method && name === kind) await meanwhile?.();
          return proceed();
        },
        await open(),
      );
      const app = await startOpenId({ store });
      await app.signIn();
      let reply;
      const steps = [async () => (reply = await app.authorize()), app.endSession];
      const [outer, inner] = kind === 'grants' ? steps : steps.toReversed();
      meanwhile = () => ((meanwhile = undefined), inner());
      await outer();
      const outcome = reply.sent.error ?? (await app.redeem(reply.sent.code)).body.error;
      expect(outcome).to.equal(kind === 'grants' ? 'login_required' : 'invalid_grant');
    }
  });
});

describe('back-channel logout', () => {
  it('tells the host when its sessions have no id to go by', async () => {
    const app = await startOpenId({ openid: { currentSession: () => ({}) } }, { client: await backChannel() });
    await app.signIn();
    expect(app.errors[0].message).to.include('"currentSession" gave no id');
    await app.logOut({});
    expect(app.errors[1].message).to.include('this logout will end no grant');
  });

  it('tells a script of a client that it cannot tell, since it does not declare it', async () => {
    const [store, errors] = [new MemoryStore(), []];
    const web = { ...CLIENT, client_id: 'web', client_secret: 's'.repeat(32), scope: 'openid' };
    const app = await startOpenId({ store, clients: [web] });
    await signInTo(app, web);
    const openid = { userClaims: () => USER, currentSession: () => ({}) };
    const script = createAuthority({
      issuer: app.url,
      store,
      signingKeys: [rsaKey()],
      openid,
      onError: (error) => errors.push(error),
    });
    await script.endSession([...app.host.sessions.keys()][0]);
    expect(errors.map(({ clientId }) => clientId)).to.deep.equal(['web']);
  });

  it("cannot be made to flood a site, nor to use up another client's share", async () => {
    const [sent, errors] = [[], []];
    const authority = createAuthority({
      issuer: 'https://auth.example',
      store: new MemoryStore(),
      signingKeys: [rsaKey()],
      openid: { userClaims: () => USER, currentSession: () => ({ id: 'session' }) },
      fetcher: { fetch: async (url) => (sent.push(url), new Response()) },
      onError: (error) => errors.push(error),
    });
    const create = (more) =>
      authority.clients.create({ redirect_uris: [CALLBACK], backchannel_logout_uri: 'https://app.example', ...more });
    let due = 0;
    async function signInAndOut(user, clients) {
      for (const client of clients) await authority.issueCode({ client, user, scope: 'openid', req: {} });
      await authority.endSession('session');
      due += clients.length;
      await eventually(() => sent.length + errors.length === due);
      return sent.length;
    }
    const strangers = await Promise.all(Array.from({ length: 61 }, () => create({ self_registered: true })));
    const counts = [];
    for (const user of 'abcdef') counts.push(await signInAndOut(user, strangers));
    expect(counts).to.deep.equal([60, 120, 180, 240, 300, 300]);
    expect(await signInAndOut('g', [await create({ owner: 'g' })])).to.equal(301);
  });

  it('tells the clients although the reply to its last write is lost', async () => {
    const store = intercepted(async (method, [kind], proceed) => {
      const result = proceed();
      if (method === 'update' && kind === 'sessions') throw new Error('The reply was lost');
      return result;
    });
    const { heard, backchannel_logout_uri } = await backChannel();
    const app = await startOpenId({ store }, { client: { backchannel_logout_uri } });
    await app.signIn();
    await expectRefusal(app.endSession(), 'temporarily_unavailable');
    await eventually(() => heard.length === 1);
  });

  it('leaves a grant whose offline_access is implied', async () => {
    const app = await startOpenId({
      scopes: { read: 'Read', sync: { description: 'Sync', implies: ['offline_access'] } },
    });
    const { refresh_token } = await app.signIn({ scope: 'openid sync' });
    await app.endSession();
    expect((await app.refresh(refresh_token)).status).to.equal(200);
  });

  it('waits for no slow client, and reports each that was not told', async () => {
    const app = await startOpenId();
    const channels = await Promise.all(
      [() => {}, (res) => res.writeHead(302, { location: '/' }).end(), (res) => res.writeHead(204).end()].map(
        backChannel,
      ),
    );
    const clients = await Promise.all(
      channels.map(({ backchannel_logout_uri }) => app.addClient({ backchannel_logout_uri })),
    );
    for (const client of clients) await signInTo(app, client);
    expect((await app.logOut({ id_token_hint: (await app.signIn()).id_token })).status).to.equal(200);
    const reported = () => app.errors.map(({ clientId }) => clientId);
    expect(reported()).to.not.include(clients[0].client_id);
    await eventually(() => reported().length === 2);
    expect(reported()).to.have.members([clients[0].client_id, clients[1].client_id]);
    expect(channels.map(({ heard }) => heard.length)).to.deep.equal([1, 1, 1]);
  });

  it("reaches the host's own client on its own network, and no stranger's there", async () => {
    const [{ heard, backchannel_logout_uri }, errors] = [await backChannel(), []];
    const openid = { userClaims: () => USER, currentSession: () => ({ id: 'session' }) };
    const authority = createAuthority({
      issuer: 'https://auth.example',
      store: new MemoryStore(),
      signingKeys: [rsaKey()],
      openid,
      onError: (error) => errors.push(error),
    });
    for (const [client_id, more] of [
      ['own'],
      ['registered', { self_registered: true }],
      ['vouched', { self_registered: false }],
      ['owned', { owner: 'u2' }],
    ]) {
      const client = await authority.clients.create({
        client_id,
        redirect_uris: [CALLBACK],
        backchannel_logout_uri,
        ...more,
      });
      await authority.issueCode({ client, user: 'u1', scope: 'openid', req: {} });
    }
    await authority.endSession('session');
    await eventually(() => heard.length + errors.length === 4);
    expect(heard.map(({ logout_token }) => decodeJwt(logout_token).aud)).to.deep.equal(['own']);
  });
});

describe('the logout endpoint', () => {
  const back = { post_logout_redirect_uri: SIGNED_OUT };

  it('asks unless the hint is for this very session, user and client', async () => {
    const app = await startOpenId();
    const [{ id_token }, elsewhere] = [await app.signIn(), await relyingParty(app.url, app.client).signIn()];
    const isAsked = async (params) => (await app.logOut(params)).text.includes('Stay signed in');
    expect(await isAsked({ id_token_hint: elsewhere.id_token, ...back })).to.equal(true);
    expect(await isAsked({ id_token_hint: id_token, client_id: (await app.addClient()).client_id })).to.equal(true);
    await app.logIn(undefined, 'u2');
    expect(await isAsked({ id_token_hint: id_token })).to.equal(true);
    expect(app.host.sessions.size).to.equal(2);
  });

  it("ends the hint's session, and tells all of its clients, when no cookie leads to it", async () => {
    for (const logOut of [
      (app, fields) => (app.host.sessions.clear(), app.logOut(fields)),
      (app, form) => send(`${app.url}/oauth/logout`, { form }),
      (app, fields) => send(`${app.url}/oauth/logout?${encode(fields)}`, { method: 'POST' }),
      (app, fields) => send(`${app.url}/oauth/logout?${encode(fields)}`, { form: { client_id: app.client.client_id } }),
      (app, fields) => send(`${app.url}/oauth/logout?${encode({ ...fields, post_logout_redirect_uri: CALLBACK })}`),
      async (app, fields) => {
        app.host.sessions.clear();
        await app.logIn();
        return app.browser('/oauth/logout', { form: { ...fields, logout: 'yes' } });
      },
      // As for a session that 0.2 began.
      (app, form, store) => (
        store.remove('sids', sha256(decodeJwt(form.id_token_hint).sid)),
        send(`${app.url}/oauth/logout`, { form })
      ),
    ]) {
      const [store, { heard, backchannel_logout_uri }] = [new MemoryStore(), await backChannel()];
      const app = await startOpenId({ store }, { client: { backchannel_logout_uri } });
      const tokens = [await app.signIn(), await signInTo(app, await app.addClient())];
      tokens.push(await relyingParty(app.url, app.client).signIn());
      expect((await logOut(app, { id_token_hint: tokens[0].id_token }, store)).text).to.include('You are signed out');
      const good = await Promise.all(tokens.map(({ access_token }) => app.authority.verifyToken(access_token)));
      expect(good.map(Boolean), String(logOut)).to.deep.equal([false, false, true]);
      await eventually(() => heard.length === 2);
    }
  });

  it("tells the hint's client, once, of a session that has no record and no grant left", async () => {
    const [store, { heard, backchannel_logout_uri }] = [new MemoryStore(), await backChannel()];
    const app = await startOpenId({ store }, { client: { backchannel_logout_uri } });
    const { id_token, claims } = await app.signIn();
    store.remove('sids', sha256(claims.sid));
    await app.authority.revokeAll({ user: claims.sub });
    for (let count = 0; count < 2; count++)
      await send(`${app.url}/oauth/logout`, { form: { id_token_hint: id_token } });
    await eventually(() => heard.length > 0);
    expect(heard).to.have.length(1);
  });

  it('does not say that all has ended if it could not check the hint of an earlier session', async () => {
    const failing = [];
    const store = intercepted((_method, [kind], proceed) =>
      kind === 'clients' && failing.pop() ? Promise.reject(new Error('down')) : proceed(),
    );
    const app = await startOpenId({ store });
    const { id_token } = await app.signIn();
    app.host.sessions.clear();
    await app.logIn();
    failing.push(true);
    const { status } = await app.browser('/oauth/logout', { form: { id_token_hint: id_token, logout: 'yes' } });
    expect([status, app.host.sessions.size]).to.deep.equal([503, 0]);
  });

  it('ends both sids of a user who also signed in on a process of 0.2', async () => {
    const store = new MemoryStore();
    const app = await startOpenId({ store });
    await app.signIn();
    await app.logIn(undefined, 'u2');
    const { access_token } = await app.signIn();
    const [sessionId] = [...app.host.sessions.keys()].slice(-1);
    const { id, visits } = store.get('sessions', sha256(JSON.stringify(['session', sessionId])));
    store.update('sessions', id, {}, { visits: [...visits, { clientId: 'b', clientKey: 'b', userId: 'u2' }] });
    await app.authority.endSession(sessionId);
    expect([visits.length, await app.authority.verifyToken(access_token)]).to.deep.equal([2, undefined]);
  });

  it('gives each user of one session a sid of their own, which ends alone or with the session', async () => {
    const { heard, backchannel_logout_uri } = await backChannel();
    const app = await startOpenId({}, { client: { backchannel_logout_uri } });
    const signInAs = async (user) => (await app.logIn(undefined, user), app.signIn());
    const all = [await signInAs('u1'), await signInAs('u2'), await signInAs('u3')];
    expect(new Set(all.map(({ claims }) => claims.sid)).size).to.equal(3);
    const good = () =>
      Promise.all(all.map(async ({ access_token }) => Boolean(await app.authority.verifyToken(access_token))));
    await send(`${app.url}/oauth/logout`, { form: { id_token_hint: all[0].id_token } });
    expect(await good()).to.deep.equal([false, true, true]);
    await app.logOut({ id_token_hint: all[2].id_token });
    expect(await good()).to.deep.equal([false, false, false]);
    await eventually(() => heard.length === 3);
    const named = ({ sub, sid }) => `${sub} ${sid}`;
    expect(heard.map(({ logout_token }) => named(decodeJwt(logout_token)))).to.have.members(
      all.map(({ claims }) => named(claims)),
    );
  });

  it('returns to a desktop app on another loopback port, and says when it cannot know the client', async () => {
    const app = await startOpenId({}, { client: { post_logout_redirect_uris: ['http://127.0.0.1/bye'] } });
    const fields = { client_id: app.client.client_id, post_logout_redirect_uri: 'http://127.0.0.1:49152/bye' };
    expect((await app.logOut(fields)).location).to.equal(fields.post_logout_redirect_uri);
    expect((await app.logOut({ ...fields, client_id: undefined })).text).to.include(
      'needs an id_token_hint or a client_id',
    );
    expect((await app.logOut({ ...fields, client_id: 'other' })).text).to.include('Unknown client');
  });

  it('takes a yes only from its own page, and then returns to a client that was named', async () => {
    const app = await startOpenId();
    await app.signIn();
    const fields = { client_id: app.client.client_id, ...back, state: 's' };
    const answer = (logout, headers) => app.browser('/oauth/logout', { form: { ...fields, logout }, headers });
    for (const page of [
      await app.logOut({ ...fields, logout: 'yes' }),
      await answer('yes', { origin: 'https://other.example' }),
    ]) {
      expect(page.text).to.include('You will then be sent to');
    }
    expect((await answer('no')).text).to.include('You are still signed in');
    expect([app.host.sessions.size, (await answer('yes')).location, app.host.sessions.size]).to.deep.equal([
      1,
      `${SIGNED_OUT}?state=s`,
      0,
    ]);
  });

  it("turns another site's post into a GET, which brings the session's cookie", async () => {
    const app = await startOpenId();
    const form = { id_token_hint: (await app.signIn()).id_token, ...back };
    const { location } = await send(`${app.url}/oauth/logout`, { form, headers: { origin: 'https://app.example' } });
    expect([(await app.browser(`/oauth/logout${location}`)).location, app.host.sessions.size]).to.deep.equal([
      SIGNED_OUT,
      0,
    ]);
  });

  it('lets no client that hears of it sign in again at once', async () => {
    let again;
    const { backchannel_logout_uri } = await backChannel(async (res) => {
      again = await app.authorize({ prompt: 'none' });
      res.end();
    });
    const app = await startOpenId({}, { client: { backchannel_logout_uri } });
    await app.logOut({ id_token_hint: (await app.signIn()).id_token });
    await eventually(() => again);
    expect(again.sent.error).to.equal('login_required');
  });

  it("gives another site's post no session cookie, which would take the place of the user's", async () => {
    const kept = [];
    const before = (host) =>
      host.use(session({ secret: 'x', resave: false, saveUninitialized: true }), (req, res, next) => {
        res.on('finish', () => kept.push(Boolean(req.session)));
        next();
      });
    const app = await startOpenId({}, { before });
    expect((await agent(app.url)('/oauth/logout')).cookies).to.have.length(1);
    for (const path of ['/oauth/logout', '/oauth/authorize']) {
      const form = { client_id: app.client.client_id };
      const { status, cookies } = await send(app.url + path, { form, headers: { origin: 'https://app.example' } });
      expect([status, cookies], path).to.deep.equal([302, []]);
    }
    await eventually(() => kept.length === 3);
    expect(kept).to.deep.equal([true, true, true]);
  });

  it('reports the error of signOut, though the store fails too', async () => {
    let isDown = false;
    const store = intercepted((_method, _args, proceed) => (isDown ? Promise.reject(new Error('down')) : proceed()));
    const app = await startOpenId({ store, openid: { signOut: () => Promise.reject(new Error('No session store')) } });
    await app.signIn();
    isDown = true;
    await app.browser('/oauth/logout', { form: { logout: 'yes' } });
    expect(app.errors.map(({ message }) => message)).to.deep.equal(['No session store']);
  });

  it('signs the user out of the host while the store is down, and says that not all went well', async () => {
    let isDown = false;
    const store = intercepted((_method, _args, proceed) => (isDown ? Promise.reject(new Error('down')) : proceed()));
    const app = await startOpenId({ store });
    const fields = { id_token_hint: (await app.signIn()).id_token, ...back };
    isDown = true;
    expect((await app.logOut(fields)).text).to.include('Stay signed in');
    const { status } = await app.browser('/oauth/logout', { form: { ...fields, logout: 'yes' } });
    expect([status, app.host.sessions.size]).to.deep.equal([503, 0]);
  });

  it('is no error for a signed-out user, and no open redirector', async () => {
    const app = await startOpenId();
    const stranger = await app.addClient({ self_registered: true });
    expect((await app.logOut({ client_id: app.client.client_id, ...back })).location).to.equal(SIGNED_OUT);
    const page = await app.logOut({ client_id: stranger.client_id, ...back });
    expect([page.location, page.text.includes(`href="${SIGNED_OUT}"`)]).to.deep.equal([undefined, true]);
    expect(await app.logOut(back)).to.include({ status: 400, location: undefined });
  });
});

describe("a client's logout fields", () => {
  const fields = {
    post_logout_redirect_uris: [SIGNED_OUT],
    backchannel_logout_uri: 'https://app.example/out',
    id_token_signed_response_alg: 'RS256',
  };

  it('come by registration and by document, and are checked', async () => {
    const site = await startSite();
    const app = await startOpenId({ registration: true, clientDocuments: true, fetcher: site.fetcher });
    const register = (more) =>
      send(`${app.url}/oauth/register`, { json: { redirect_uris: [CALLBACK], ...fields, ...more } });
    expect((await register()).body).to.deep.include(fields);
    site.pages['/client'] = { client_id: `${site.url}/client`, redirect_uris: [CALLBACK], ...fields };
    expect(await app.authority.clients.authenticate({ clientId: `${site.url}/client` })).to.deep.include(fields);
    expectError(await register({ post_logout_redirect_uris: ['javascript:0'] }), 400, 'invalid_redirect_uri');
    for (const more of [
      { backchannel_logout_uri: 'https://app.example/#a' },
      { backchannel_logout_uri: 'app://out' },
      { id_token_signed_response_alg: 'HS256' },
    ]) {
      expectError(await register(more), 400, 'invalid_client_metadata');
    }
  });

  it("follow a document as it is now, and end with the host's approval of it", async () => {
    const site = await startSite();
    const [client_id, channels] = [`${site.url}/client.json`, [await backChannel(), await backChannel()]];
    const publish = (n) =>
      (site.pages['/client.json'] = {
        client_id,
        redirect_uris: [CALLBACK],
        post_logout_redirect_uris: [`${SIGNED_OUT}/${n}`],
        backchannel_logout_uri: channels[n].backchannel_logout_uri,
      });
    let approve = () => true;
    const app = await startOpenId({ clientDocuments: { approve: () => approve() }, fetcher: site.fetcher });
    const rp = relyingParty(app.url, { client_id });
    const { code_verifier, challenge } = pkce();
    const returnsTo = async (n) =>
      (await rp.logOut({ client_id, post_logout_redirect_uri: `${SIGNED_OUT}/${n}` })).status === 200;

    publish(0);
    await rp.signIn(challenge, { code_verifier });
    publish(1);
    travel(600);
    await app.endSession();
    await eventually(() => channels[1].heard.length === 1);
    publish(0);
    travel(600);
    expect([await returnsTo(0), await returnsTo(1), channels[0].heard]).to.deep.equal([true, false, []]);

    await rp.signIn(challenge, { code_verifier });
    const page = await rp.authorize({ ...challenge, prompt: 'consent' });
    approve = () => Promise.reject(new Error('The host has failed'));
    travel(400);
    const { text } = await rp.logOut({ client_id, post_logout_redirect_uri: `${SIGNED_OUT}/0` });
    expect([text.includes('Stay signed in'), app.errors.pop().message]).to.deep.equal([true, 'The host has failed']);
    approve = () => false;
    expect([await returnsTo(0), (await rp.decide(page)).status]).to.deep.equal([false, 400]);
    await app.endSession();
    await eventually(() => app.errors.at(-1)?.clientId === client_id);
  });

  it('are edited on the developer pages, and kept by a form or a script that does not know them', async () => {
    const store = new MemoryStore();
    const app = await startOpenId({ store, developers: { allow: () => true, scopes: ['openid'] } });
    const { client_id } = await app.addClient({
      owner: 'u1',
      self_registered: false,
      post_logout_redirect_uris: undefined,
    });
    await app.logIn();
    const form = {
      intent: 'update',
      client_id,
      client_name: CLIENT.client_name,
      redirect_uris: CALLBACK,
      grant_types: 'authorization_code',
    };
    await app.browser('/oauth/clients', { form: { ...form, ...fields } });
    await app.browser('/oauth/clients', { form });
    await createAuthority({ issuer: app.url, store }).clients.update(client_id, { client_name: 'Renamed' });
    expect(await app.authority.clients.get(client_id)).to.deep.include({ ...fields, self_registered: true });
    expect((await app.browser(`/oauth/clients?client_id=${client_id}`)).text)
      .to.include('https://app.example/out')
      .and.include('openid-configuration');
  });
});
