// What each module of the OpenID Foundation's certification plans demands, under that module's name. This is no certification.
import { expect } from 'chai';
import { decodeJwt, SignJWT, UnsecuredJWT } from 'jose';
import { eventually, travel } from '../support/clock.js';
import { bearer, expectError, pkce, send } from '../support/http.js';
import { newKey } from '../support/keys.js';
import { backChannel, relyingParty, SIGNED_OUT, startOpenId, USER } from '../support/openid.js';
import { CALLBACK } from '../support/provider.js';

const RELEASED = {
  profile: ['name', 'picture', 'updated_at'],
  email: ['email', 'email_verified'],
  address: ['address'],
  phone: ['phone_number'],
};

for (const [plan, response_mode] of [
  ['Basic', undefined],
  ['Form Post', 'form_post'],
]) {
  describe(`the ${plan} plan`, () => {
    let app;
    beforeEach(async () => (app = await startOpenId()));
    const signIn = (params, form) => app.signIn({ response_mode, nonce: 'n', ...params }, form);

    async function answerTo(params) {
      const reply = await app.follow(await app.authorize({ response_mode, ...params }));
      if (response_mode) expect(reply.text).to.include(`<form method="post" action="${CALLBACK}">`);
      else expect(reply.location).to.match(/^https:\/\/app\.example\/cb\?/);
      expect(reply.sent).to.include({ state: 's', iss: app.url });
      return reply;
    }

    it('server: gives a code, tokens and an ID token that holds the nonce', async () => {
      const { claims, token_type, sent } = await signIn();
      expect([token_type, sent.state]).to.deep.equal(['Bearer', 's']);
      expect(claims).to.include({ sub: 'u1', nonce: 'n', aud: app.client.client_id });
      expect(claims.auth_time).to.be.within(claims.iat - 60, claims.iat);
    });

    it('response-type-missing: tells the client', async () => {
      expect((await answerTo({ response_type: undefined })).sent.error).to.equal('invalid_request');
    });

    it('idtoken-signature, idtoken-unsigned: signs with RS256 and a kid, and offers no unsigned token', async () => {
      expect((await signIn()).header)
        .to.include({ alg: 'RS256' })
        .and.have.property('kid');
      expect(await app.addClient({ id_token_signed_response_alg: 'none' }).catch(({ code }) => code)).to.equal(
        'invalid_client_metadata',
      );
    });

    it('userinfo-get, userinfo-post-header, userinfo-post-body: answers each way', async () => {
      const { access_token } = await signIn();
      for (const way of [
        bearer(access_token),
        { method: 'POST', ...bearer(access_token) },
        { form: { access_token } },
      ]) {
        expect((await send(`${app.url}/oauth/userinfo`, way)).body).to.deep.equal({ sub: 'u1' });
      }
    });

    it('ensure-request-without-nonce-succeeds-for-code-flow', async () => {
      expect((await signIn({ nonce: undefined })).claims).to.not.have.property('nonce');
    });

    for (const [module, scope] of [
      ...Object.keys(RELEASED).map((name) => [`scope-${name}`, `openid ${name}`]),
      ['scope-all', 'openid profile email address phone'],
      ['ensure-other-scope-order-succeeds', 'email openid'],
    ]) {
      it(`${module}: releases those claims and no others`, async () => {
        const { access_token, claims } = await signIn({ scope });
        const { body } = await app.userInfo(access_token);
        expect(body).to.have.keys('sub', ...scope.split(' ').flatMap((name) => RELEASED[name] ?? []));
        expect({ ...USER, sub: 'u1', updated_at: 1_700_000_000 }).to.deep.include(body);
        expect(claims).to.deep.include(body);
      });
    }

    for (const [module, params] of [
      ['display-page', { display: 'page' }],
      ['display-popup', { display: 'popup' }],
      ['ensure-request-with-unknown-parameter-succeeds', { extra: 'value' }],
      ['login-hint', { login_hint: 'demo@app.example' }],
      ['ui-locales', { ui_locales: 'se' }],
      ['claims-locales', { claims_locales: 'se' }],
      ['claims-essential', { claims: '{"userinfo":{"name":{"essential":true}}}' }],
      ['ensure-request-with-acr-values-succeeds', { acr_values: 'gold silver' }],
    ]) {
      it(`${module}: signs in as usual`, async () => {
        const { steps, claims } = await signIn(params);
        expect([steps, claims.sub, claims.acr]).to.deep.equal([['login', 'consent'], 'u1', 'silver']);
      });
    }

    for (const [module, params, isAgain] of [
      ['prompt-login', { prompt: 'login' }, true],
      ['max-age-1', { max_age: 1 }, true],
      ['max-age-10000', { max_age: 10_000 }, false],
      ['prompt-none-logged-in', { prompt: 'none' }, false],
    ]) {
      it(`${module}: ${isAgain ? 'has the user sign in again' : 'shows no page'}`, async () => {
        const first = await signIn();
        travel(2);
        const { steps, claims } = await signIn(params);
        expect([steps, claims.sub, claims.auth_time > first.claims.auth_time]).to.deep.equal([
          isAgain ? ['login'] : [],
          'u1',
          isAgain,
        ]);
      });
    }

    it('prompt-none-not-logged-in: says so', async () => {
      const { sent, steps } = await answerTo({ prompt: 'none' });
      expect([sent.error, steps]).to.deep.equal(['login_required', []]);
    });

    it('id-token-hint: signs the same user in silently', async () => {
      expect((await signIn({ prompt: 'none', id_token_hint: (await signIn()).id_token })).claims.sub).to.equal('u1');
    });

    for (const [module, seconds] of [
      ['codereuse', 0],
      ['codereuse-30seconds', 30],
    ]) {
      it(`${module}: refuses the code, and ends what it gave`, async () => {
        const { sent, access_token } = await signIn();
        travel(seconds);
        expectError(await app.redeem(sent.code), 400, 'invalid_grant');
        expect((await app.userInfo(access_token)).status).to.equal(401);
      });
    }

    it('ensure-registered-redirect-uri, ensure-request-object-with-redirect-uri: shows a page', async () => {
      for (const request of [undefined, new UnsecuredJWT({ redirect_uri: CALLBACK }).encode()]) {
        const page = await app.authorize({ response_mode, request, redirect_uri: `${CALLBACK}/other` });
        expect(page).to.include({ status: 400, location: undefined });
      }
    });

    it('ensure-post-request-succeeds', async () => {
      const form = {
        response_type: 'code',
        client_id: app.client.client_id,
        redirect_uri: CALLBACK,
        scope: 'openid',
        nonce: 'n',
        response_mode,
      };
      expect((await app.finish(await app.browser('/oauth/authorize', { form }))).claims.nonce).to.equal('n');
    });

    it('server-client-secret-post', async () => {
      const { client_id, client_secret } = app.client;
      const { sent } = await answerTo();
      const { body } = await app.redeem(sent.code, { client_secret }, { as: { client_id } });
      expect((await app.verify(body.id_token)).payload.sub).to.equal('u1');
    });

    it('request-uri-unsigned, unsigned-request-object: says that they are not supported', async () => {
      expect((await answerTo({ request_uri: 'https://app.example/request' })).sent.error).to.equal(
        'request_uri_not_supported',
      );
      expect((await answerTo({ request: new UnsecuredJWT({ nonce: 'n' }).encode() })).sent.error).to.equal(
        'request_not_supported',
      );
    });

    it('refresh-token: gives an ID token for the same sign-in, and nothing to another client', async () => {
      const { claims, refresh_token } = await signIn({ scope: 'openid offline_access', prompt: 'consent' });
      travel(5);
      expectError(await app.refresh(refresh_token, {}, { as: await app.addClient() }), 400, 'invalid_grant');
      const { body } = await app.refresh(refresh_token);
      const { iat, exp, ...same } = (await app.verify(body.id_token)).payload;
      expect([iat > claims.iat, exp > claims.exp]).to.deep.equal([true, true]);
      expect(claims).to.deep.include(same);
      expect(same).to.include.keys('sub', 'auth_time', 'sid').and.not.have.property('nonce');
      expect((await app.userInfo(body.access_token)).status).to.equal(200);
    });

    it('ensure-request-with-valid-pkce-succeeds', async () => {
      const { challenge, code_verifier } = pkce();
      expect((await signIn(challenge, { code_verifier })).claims.sub).to.equal('u1');
    });
  });
}

describe('the Config plan', () => {
  it('discovery-endpoint-verification, and those of both logouts: has all that is required, and only public keys', async () => {
    const { url } = await startOpenId({ keySecret: 'k'.repeat(32), translations: { 'pt-br': {} } });
    const { body, headers } = await send(`${url}/.well-known/openid-configuration`);
    expect(headers['content-type']).to.equal('application/json');
    expect(body).to.deep.include({
      issuer: url,
      authorization_endpoint: `${url}/oauth/authorize`,
      token_endpoint: `${url}/oauth/token`,
      userinfo_endpoint: `${url}/oauth/userinfo`,
      end_session_endpoint: `${url}/oauth/logout`,
      response_types_supported: ['code'],
      subject_types_supported: ['public'],
      id_token_signing_alg_values_supported: ['RS256', 'ES256'],
      code_challenge_methods_supported: ['S256'],
      ui_locales_supported: ['en', 'pt-BR'],
      request_uri_parameter_supported: false,
      backchannel_logout_supported: true,
      backchannel_logout_session_supported: true,
    });
    expect(body.scopes_supported).to.include.members(['openid', ...Object.keys(RELEASED)]);
    expect(body.claims_supported).to.include.members(['sub', ...Object.values(RELEASED).flat()]);
    expect(body.grant_types_supported).to.include('authorization_code');
    const { keys } = (await send(body.jwks_uri)).body;
    expect(keys.map((key) => Object.keys(key).sort().join())).to.deep.equal([
      'alg,e,kid,kty,n,use',
      'alg,crv,kid,kty,use,x,y',
    ]);
  });
});

describe('the RP-Initiated Logout plan', () => {
  let app, id_token_hint;
  beforeEach(async () => ({ id_token: id_token_hint } = await (app = await startOpenId()).signIn()));
  const usual = () => ({ id_token_hint, post_logout_redirect_uri: SIGNED_OUT, state: 'a b' });
  const isSignedIn = async () => 'code' in (await app.authorize({ prompt: 'none' })).sent;

  it('rp-initiated-logout, no-state: signs out, and returns with the state alone', async () => {
    expect([(await app.logOut(usual())).location, await isSignedIn()]).to.deep.equal([
      `${SIGNED_OUT}?state=a%20b`,
      false,
    ]);
    ({ id_token: id_token_hint } = await app.signIn());
    expect([(await app.logOut({ ...usual(), state: undefined })).location, await isSignedIn()]).to.deep.equal([
      SIGNED_OUT,
      false,
    ]);
  });

  it('no-post-logout-redirect-uri: signs out, and says so', async () => {
    expect((await app.logOut({ id_token_hint, state: 's' })).text).to.include('You are signed out');
    expect(await isSignedIn()).to.equal(false);
  });

  for (const [module, change] of [
    ['no-params', () => ({ id_token_hint: undefined, post_logout_redirect_uri: undefined, state: undefined })],
    ['only-state', () => ({ id_token_hint: undefined, post_logout_redirect_uri: undefined })],
    ['no-id-token-hint', () => ({ id_token_hint: undefined })],
    ['bad-post-logout-redirect-uri', () => ({ post_logout_redirect_uri: CALLBACK })],
    ['query-added-to-post-logout-redirect-uri', () => ({ post_logout_redirect_uri: `${SIGNED_OUT}?foo=bar` })],
    ['modified-id-token-hint', () => ({ id_token_hint: new UnsecuredJWT(decodeJwt(id_token_hint)).encode() })],
    [
      'bad-id-token-hint',
      async () => ({
        id_token_hint: await new SignJWT(decodeJwt(id_token_hint))
          .setProtectedHeader({ alg: 'ES256', typ: 'JWT' })
          .sign((await newKey()).privateKey),
      }),
    ],
  ]) {
    it(`${module}: asks first, and never returns to the client`, async () => {
      const params = { ...usual(), ...(await change()) };
      const page = await app.logOut(params);
      expect([page.location, page.text.includes('Stay signed in'), await isSignedIn()]).to.deep.equal([
        undefined,
        true,
        true,
      ]);
      const done = await app.browser('/oauth/logout', { form: { ...params, logout: 'yes' } });
      expect([done.status, done.text.includes('You are signed out'), await isSignedIn()]).to.deep.equal([
        200,
        true,
        false,
      ]);
    });
  }
});

describe('the Back-Channel Logout plan', () => {
  it('backchannel-rp-initiated-logout: sends one logout token for that user and session', async () => {
    const [{ url, addClient }, { heard, backchannel_logout_uri }] = [await startOpenId(), await backChannel()];
    const rp = relyingParty(
      url,
      await addClient({ backchannel_logout_uri, backchannel_logout_session_required: true }),
    );
    const { id_token: id_token_hint, claims } = await rp.signIn({ nonce: 'n' });
    expect((await rp.logOut({ id_token_hint, post_logout_redirect_uri: SIGNED_OUT, state: 's' })).sent).to.deep.equal({
      state: 's',
    });
    await eventually(() => heard.length > 0);
    expect(heard.map(Object.keys)).to.deep.equal([['logout_token']]);
    const { payload } = await rp.verify(heard[0].logout_token, {
      typ: 'logout+jwt',
      requiredClaims: ['jti', 'exp', 'iat'],
    });
    expect(payload).to.deep.include({
      sub: 'u1',
      sid: claims.sid,
      events: { 'http://schemas.openid.net/event/backchannel-logout': {} },
    });
    expect(payload).to.not.have.property('nonce');
    expect((await rp.authorize({ prompt: 'none' })).sent.error).to.equal('login_required');
  });
});
