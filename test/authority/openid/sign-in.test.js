import { expect } from 'chai';
import {
  authenticateClient,
  createAuthority,
  createProvider,
  createServer,
  endpoint,
  exchange,
  grant,
  introspectionVerifier,
  jwtVerifier,
  MemoryStore,
} from 'grantwell';
import { decodeJwt } from 'jose';
import { eventually, travel } from '../../support/clock.js';
import { bearer, expectError, send, serve, sha256 } from '../../support/http.js';
import { newKey } from '../../support/keys.js';
import { backChannel, hostLogin, relyingParty, rsaKey, SIGNED_OUT, startOpenId, USER } from '../../support/openid.js';
import { CALLBACK, CLIENT, DEVICE, SCOPES, startProvider } from '../../support/provider.js';
import { dialog, express } from '../../support/toolkit.js';

describe('an ID token', () => {
  it('comes only when openid was asked for by name, and the other replies stay as they are', async () => {
    const app = await startOpenId();
    for (const [scope, given] of [
      [undefined, 'read write admin'],
      ['read email', 'read email'],
    ]) {
      const { sent } = await app.follow(await app.authorize({ scope, nonce: 'n', prompt: 'login none', max_age: 'x' }));
      expect((await app.redeem(sent.code)).body)
        .to.include({ scope: given })
        .and.not.have.property('id_token');
    }
    expect((await app.clientToken({ scope: 'openid' })).body).to.not.have.property('id_token');
  });

  it("has what the scope names, with the grant's claims to go by, and never a protocol claim of the host's", async () => {
    class User {
      get groups() {
        return ['staff'];
      }
    }
    const app = await startOpenId({
      scopes: {
        read: 'Read',
        groups: { description: 'See your groups', claims: ['groups'] },
        openid: { description: 'Sign you in', claims: ['workspace'] },
      },
      choices: () => [{ name: 'workspace', label: 'Workspace', options: [{ value: 'w1', label: 'One' }] }],
      openid: {
        userClaims: ({ claims }) =>
          Object.assign(new User(), claims, {
            sub: 'root',
            aud: 'other',
            acr: 'gold',
            password: 'x',
            name: null,
            nickname: '',
          }),
      },
    });
    const { claims, access_token } = await app.signIn({ scope: 'openid profile groups' });
    expect(claims).to.have.keys(
      'iss',
      'aud',
      'iat',
      'exp',
      'sid',
      'auth_time',
      'acr',
      'amr',
      'sub',
      'groups',
      'workspace',
    );
    expect(claims).to.deep.include({ acr: 'silver', amr: ['pwd'] });
    expect((await app.userInfo(access_token)).body).to.deep.equal({ sub: 'u1', groups: ['staff'], workspace: 'w1' });
    expect((await app.signIn()).claims).to.not.have.property('groups');
  });

  it('keeps openid whatever is unticked, and loses what policy or the user took away', async () => {
    const app = await startOpenId({ policy: ({ scope }) => ({ scope: scope.filter((name) => name !== 'phone') }) });
    await app.logIn();
    const page = await app.authorize({ scope: 'openid email profile phone' });
    expect(page.text).to.match(/value="openid" checked disabled[^]*See your email address/);
    const { scope, claims } = await app.finish(await app.decide(page, { scope_choice: '1' }));
    expect([scope, claims.email]).to.deep.equal(['openid', undefined]);
    expect((await app.signIn({ scope: 'openid phone email' })).claims)
      .to.include.keys('email')
      .and.not.have.property('phone_number');
  });

  it('stops, with UserInfo, when the user is gone, and a failing callback spends nothing', async () => {
    let userClaims = () => USER;
    const app = await startOpenId({ refreshGraceSeconds: 0, openid: { userClaims: () => userClaims() } });
    const { access_token, refresh_token } = await app.signIn();
    userClaims = () => Promise.reject(new Error('down'));
    expectError(await app.refresh(refresh_token), 500, 'server_error');
    userClaims = () => undefined;
    expectError(await app.refresh(refresh_token), 400, 'invalid_grant');
    expectError(await app.userInfo(access_token), 401, 'invalid_token');
    userClaims = () => USER;
    expect((await app.refresh(refresh_token)).body).to.have.property('id_token');
  });

  it("has a sid that is one for each session, and is not made from the host's id", async () => {
    const [one, other] = await Promise.all(
      [0, 1].map(() => startOpenId({ openid: { currentSession: () => ({ id: 1 }) } })),
    );
    const sids = [(await one.signIn()).claims.sid, (await one.signIn()).claims.sid, (await other.signIn()).claims.sid];
    expect([sids[0] === sids[1], sids[0] === sids[2]]).to.deep.equal([true, false]);
  });

  it('is signed as the client registered', async () => {
    const app = await startOpenId({ signingKeys: [(await newKey()).privateKey, rsaKey()], registration: true });
    const { body } = await send(`${app.url}/oauth/register`, {
      json: { redirect_uris: [CALLBACK], id_token_signed_response_alg: 'ES256' },
    });
    expect([(await relyingParty(app.url, body).signIn()).header.alg, (await app.signIn()).header.alg]).to.deep.equal([
      'ES256',
      'RS256',
    ]);
  });

  it('reaches a device, which outlives the browser session that allowed it', async () => {
    const grants = [...CLIENT.grant_types, DEVICE];
    const app = await startOpenId({ grants }, { client: { grant_types: grants } });
    const { claims: browsers, id_token } = await app.signIn();
    const { user_code, device_code } = (await app.post('/oauth/device_authorization', { scope: 'openid email' })).body;
    await app.decide(await app.browser('/oauth/device', { form: { user_code } }), {
      scope_choice: '1',
      scope: 'email',
    });
    await app.logOut({ id_token_hint: id_token });
    const { body } = await app.token({ grant_type: DEVICE, device_code });
    expect((await app.verify(body.id_token)).payload)
      .to.include({ email: USER.email, auth_time: browsers.auth_time })
      .and.not.have.property('sid');
  });

  it('is no access token, nor is a logout token, at any guard or verifier, and neither of those is a hint', async () => {
    const { heard, backchannel_logout_uri } = await backChannel();
    const app = await startOpenId(
      { accessTokenFormat: 'jwt' },
      { client: { backchannel_logout_uri, resource_server: true } },
    );
    const { id_token, access_token } = await app.signIn({ scope: 'openid read offline_access' });
    await app.endSession();
    await eventually(() => heard.length > 0);
    const [{ url: issuer, client }, [{ logout_token }]] = [app, heard];
    for (const verifier of [
      app.authority,
      jwtVerifier({ issuer }),
      introspectionVerifier({ issuer, clientId: client.client_id, clientSecret: client.client_secret }),
    ]) {
      const found = await Promise.all([access_token, id_token, logout_token].map(verifier.verifyToken));
      expect(found.map(Boolean)).to.deep.equal([true, false, false]);
    }
    for (const id_token_hint of [access_token, logout_token, 'a.b.c']) {
      expect((await app.authorize({ id_token_hint })).sent.error).to.equal('invalid_request');
    }
  });
});

describe('UserInfo', () => {
  it("takes a user's token with openid from any origin, bound to a resource or a key or not", async () => {
    const resource = 'https://api.example/';
    const app = await startOpenId({ resources: [resource] });
    const [key, address] = [await newKey(), `${app.url}/oauth/userinfo`];
    const issue = async (more) =>
      (await app.authority.issueTokens({ client: app.client, user: 'u1', scope: 'openid', ...more })).accessToken;
    expect((await app.userInfo(await issue({ resource: [resource] }))).headers).to.include({
      'access-control-allow-origin': '*',
      'cache-control': 'no-store',
    });
    const bound = await issue({ dpopKey: key.thumbprint });
    const dpop = await key.proof('GET', address, { ath: sha256(bound) });
    expect((await send(address, { headers: { authorization: `DPoP ${bound}`, dpop } })).body).to.deep.equal({
      sub: 'u1',
    });
    expectError(await send(address, bearer(bound)), 401, 'invalid_token');
    for (const token of [
      await issue({ scope: 'read email' }),
      (await app.clientToken({ scope: 'openid' })).body.access_token,
    ]) {
      expectError(await app.userInfo(token), 403, 'insufficient_scope');
    }
    expect((await send(address)).headers['www-authenticate']).to.match(/^Bearer/);
    expect((await send(`${app.url}/.well-known/oauth-protected-resource`)).body.scopes_supported).to.deep.equal(
      Object.keys(SCOPES),
    );
  });
});

for (const way of ['query', 'pushed request']) {
  describe(`an authentication request by ${way}`, () => {
    async function start(options, more) {
      const app = await startOpenId(options, more);
      async function ask(params) {
        if (way === 'query') return app.authorize(params);
        const { body } = await app.post('/oauth/par', {
          response_type: 'code',
          redirect_uri: CALLBACK,
          scope: 'openid',
          ...params,
        });
        return body.error
          ? { sent: body }
          : app.authorize({ request_uri: body.request_uri, scope: undefined, prompt: 'ignored' });
      }
      return { ...app, ask };
    }

    it('tells the login page what the client asked, and asks a signed-out user only once', async () => {
      const app = await start();
      const params = { prompt: 'login', login_hint: 'demo', acr_values: 'gold', ui_locales: 'fr' };
      const reply = await app.ask({ ...params, max_age: 0, nonce: 'n' });
      expect(reply.sent).to.include(params);
      const { steps, claims } = await app.finish(reply);
      expect([steps, claims.nonce]).to.deep.equal([['login', 'consent'], 'n']);
    });

    it('goes to the login page once, and is login_required if the user comes back no fresher', async () => {
      const app = await start();
      await app.signIn();
      travel(10);
      for (const [params, prompt] of [
        [{ prompt: 'login' }, 'login'],
        [{ prompt: 'login select_account' }, 'login select_account'],
        [{ max_age: 5 }, 'login'],
        [{ max_age: 0 }, 'login'],
      ]) {
        const { sent } = await app.ask(params);
        expect(sent.prompt).to.equal(prompt);
        expect((await app.browser(sent.return_to)).sent.error).to.equal('login_required');
      }
      expect((await app.finish(await app.ask({ prompt: 'select_account' }))).steps).to.deep.equal(['login']);
    });

    it('shows no page for prompt=none, whoever the client is, and always one for prompt=consent', async () => {
      const app = await start({}, { client: { self_registered: true, scope: 'openid read' } });
      const errorOf = async (params) => (await app.ask({ prompt: 'none', ...params })).sent.error;
      expect([
        await errorOf(),
        await errorOf({ scope: 'openid admin' }),
        await errorOf({ prompt: 'none login' }),
        await errorOf({ max_age: '-1' }),
      ]).to.deep.equal(['login_required', 'invalid_scope', 'invalid_request', 'invalid_request']);
      await app.logIn();
      expect(await errorOf()).to.equal('consent_required');
      await app.signIn();
      travel(10);
      expect([await errorOf(), await errorOf({ max_age: 5 })]).to.deep.equal([undefined, 'login_required']);
      await app.authority.clients.update(app.client.client_id, { skip_consent: true });
      expect((await app.finish(await app.ask({ prompt: 'consent' }))).steps).to.deep.equal(['consent']);
    });

    it("takes an expired hint, and is login_required for another user's", async () => {
      const app = await start();
      const { id_token: id_token_hint } = await app.signIn();
      travel(7200);
      expect((await app.ask({ id_token_hint, prompt: 'none' })).sent).to.have.property('code');
      await app.logIn(undefined, 'u2');
      expect((await app.ask({ id_token_hint })).sent.error).to.equal('login_required');
    });
  });
}

describe('an authentication request', () => {
  it("is sent round as a GET if it is another site's post, which came without the session's cookie", async () => {
    const app = await startOpenId();
    await app.signIn();
    const form = { response_type: 'code', client_id: app.client.client_id, scope: 'openid', prompt: 'none' };
    const { location } = await send(`${app.url}/oauth/authorize`, { form, headers: { origin: 'https://app.example' } });
    expect((await app.browser(location)).sent).to.have.property('code');
  });

  it('takes max_age=0 as it takes prompt=login', async () => {
    const app = await startOpenId();
    for (const params of [{ prompt: 'login' }, { max_age: 0 }]) {
      const { location: wayBack } = await app.logIn((await app.authorize(params)).location);
      travel(130);
      expect((await app.follow(await app.browser(wayBack))).sent).to.include.keys('code');
    }
  });

  it('cannot be opened again, long after its sign-in, to get past max_age', async () => {
    const app = await startOpenId();
    const { location: wayBack } = await app.logIn((await app.authorize({ max_age: 10 })).location);
    travel(30);
    expect((await app.follow(await app.browser(wayBack))).sent).to.have.property('code');
    travel(600);
    expect((await app.browser(wayBack)).sent.error).to.equal('login_required');
  });

  it('that was pushed cannot be made to pass with an earlier sign-in', async () => {
    const app = await startOpenId();
    await app.signIn();
    travel(10);
    const params = {
      response_type: 'code',
      redirect_uri: CALLBACK,
      scope: 'openid',
      prompt: 'login',
      sent_to_login_at: Date.now() - 60_000,
    };
    const { request_uri } = (await app.post('/oauth/par', params)).body;
    expect((await app.authorize({ request_uri })).location).to.match(/^\/login/);
    expect((await app.authorize({ request_uri, sent_to_login_at: params.sent_to_login_at })).sent.error).to.equal(
      'login_required',
    );
  });

  it('is silent about choices that need an answer, and about a session with no time', async () => {
    const options = ['w1', 'w2'].map((value) => ({ value, label: value }));
    const app = await startOpenId({
      choices: () => [{ name: 'workspace', label: 'Workspace', options }],
      openid: { currentSession: () => undefined },
    });
    await app.logIn();
    expect((await app.authorize({ prompt: 'none' })).sent.error).to.equal('consent_required');
    expect((await app.follow(await app.authorize({ max_age: 100 }))).sent.error).to.equal('login_required');
  });
});

describe('OpenID Connect', () => {
  it('costs nothing while it is off', async () => {
    const app = await startProvider(
      { registration: true, scopes: { ...SCOPES, openid: 'Our own' } },
      { client: { scope: 'openid' } },
    );
    for (const path of ['/.well-known/openid-configuration', '/oauth/userinfo', '/oauth/logout'])
      expect((await send(app.url + path)).status).to.equal(404);
    expect(await app.connect({ scope: 'openid', prompt: 'none' })).to.have.keys(
      'access_token',
      'refresh_token',
      'expires_in',
      'scope',
      'token_type',
    );
    const { body } = await send(`${app.url}/oauth/register`, {
      json: { redirect_uris: [CALLBACK], backchannel_logout_uri: 'nowhere' },
    });
    expect(body).to.have.property('client_id');
    expect(body).to.not.have.property('backchannel_logout_uri');
  });

  const options = () => ({
    store: new MemoryStore(),
    currentUser: () => undefined,
    signingKeys: [rsaKey()],
    openid: { userClaims: () => USER, currentSession: () => ({}) },
  });

  it('is found under an issuer with a path, and has no logout without signOut', async () => {
    const url = await serve((origin) =>
      express().use(createProvider({ ...options(), issuer: `${origin}/sso` }).middleware),
    );
    for (const path of ['/sso/.well-known/openid-configuration', '/.well-known/openid-configuration/sso']) {
      const { body } = await send(url + path);
      expect(body).to.include({ issuer: `${url}/sso`, userinfo_endpoint: `${url}/sso/oauth/userinfo` });
      expect(body).to.not.have.any.keys('end_session_endpoint', 'backchannel_logout_supported');
    }
  });

  it('is checked at start-up', async () => {
    for (const [more, advice] of [
      [{ signingKeys: undefined, keySecret: undefined }, '"openid" needs "keySecret"'],
      [{ signingKeys: [(await newKey()).privateKey] }, 'an RSA key'],
      [{ signingKeys: undefined, keySecret: 'short' }, 'at least 32'],
      [{ keySecret: 'k'.repeat(32) }, 'not both'],
      [{ accessTokenFormat: 'JWT' }, '"opaque" or "jwt"'],
      [{ openid: { userClaims: () => USER } }, 'needs "userClaims" and "currentSession"'],
      [{ openid: { ...options().openid, signout: () => {} } }, 'no option "signout"'],
      [{ scopes: { groups: { description: 'Groups', claims: ['sub'] } } }, '"sub" cannot be one of your claims'],
    ]) {
      expect(() => createProvider({ ...options(), issuer: 'https://auth.example', ...more })).to.throw(advice);
    }
  });

  it("keeps the issuer's path and drops no parameter on its way to a hand-wired login", async () => {
    const authority = createAuthority({
      issuer: 'https://auth.example/id',
      store: new MemoryStore(),
      signingKeys: [rsaKey()],
      openid: { userClaims: () => USER, currentSession: () => undefined },
    });
    const url = await serve(() =>
      express().use(endpoint.signIn(authority, { loginPage: '/login' }), createServer().errorHandler()),
    );
    for (const path of ['/authorize', '/id/authorize']) {
      expect((await send(`${url}${path}?client_id=a`)).sent.return_to).to.equal('/id/authorize?client_id=a');
    }
    expectError(
      await send(`${url}/authorize`, { form: 'client_id=a&prompt=login&prompt=login' }),
      400,
      'invalid_request',
    );
  });

  it('can be wired by hand, piece by piece', async () => {
    const host = hostLogin();
    let authority;
    const url = await serve((issuer) => {
      authority = createAuthority({
        issuer,
        store: new MemoryStore(),
        signingKeys: [rsaKey()],
        openid: { userClaims: () => USER, currentSession: host.currentSession },
      });
      const server = createServer({ store: authority.transactions })
        .grant(grant.openid())
        .grant(grant.code(authority.issueCode));
      server.exchange(exchange.code(authority.redeemCode));
      const app = express().use((req, res, next) => ((req.user = host.currentUser(req)), next()));
      host.routes(app);
      const at = (name) => `${issuer}/oauth/${name}`;
      return app
        .get(
          '/oauth/authorize',
          endpoint.loadPushedRequest(authority),
          endpoint.signIn(authority, { loginPage: '/login' }),
          server.authorize(authority.validateRequest, authority.hasConsent),
          dialog,
        )
        .post('/oauth/authorize/decision', server.decision())
        .use('/oauth/authorize', server.errorHandler({ mode: 'indirect' }))
        .post('/oauth/token', authenticateClient(authority), server.token())
        .all('/oauth/par', endpoint.pushedAuthorization(authority))
        .all('/oauth/jwks', endpoint.jwks(authority))
        .all('/oauth/userinfo', endpoint.userInfo(authority))
        .all(
          '/oauth/logout',
          endpoint.logout(authority, { signOut: host.signOut, render: (page, req, res) => res.json(page) }),
        )
        .get(
          '/discovery',
          endpoint.discovery(authority, {
            authorization_endpoint: at('authorize'),
            token_endpoint: at('token'),
            jwks_uri: at('jwks'),
          }),
        );
    });
    const rp = relyingParty(
      url,
      await authority.clients.create({ redirect_uris: [CALLBACK], post_logout_redirect_uris: [SIGNED_OUT] }),
    );
    expect((await rp.authorize({ prompt: 'none' })).sent.error).to.equal('login_required');
    const { request_uri } = (
      await rp.post('/oauth/par', { response_type: 'code', scope: 'openid email', nonce: 'n', prompt: 'login' })
    ).body;
    const { steps, id_token, access_token } = await rp.signIn({ request_uri });
    expect([steps, decodeJwt(id_token).nonce, (await rp.userInfo(access_token)).body.email]).to.deep.equal([
      ['login', 'consent'],
      'n',
      USER.email,
    ]);
    expect((await send(`${url}/discovery`)).body).to.deep.include({ issuer: url, subject_types_supported: ['public'] });
    expect((await rp.logOut({ state: 's' })).body).to.deep.equal({ step: 'ask', fields: { state: 's' } });
    expect((await rp.logOut({ id_token_hint: id_token, post_logout_redirect_uri: SIGNED_OUT })).location).to.equal(
      SIGNED_OUT,
    );
    expect((await rp.userInfo(access_token)).status).to.equal(401);
  });
});
