import { expect } from 'chai';
import { createProvider, MemoryStore } from 'grantwell';
import { travel } from '../../support/clock.js';
import { expectError } from '../../support/http.js';
import { rsaKey, startOpenId, USER } from '../../support/openid.js';
import { CALLBACK, CLIENT, DEVICE, SCOPES } from '../../support/provider.js';
import { warnings } from '../../support/warnings.js';

describe('max_age', () => {
  const pushed = async (app, params) =>
    (await app.post('/oauth/par', { response_type: 'code', scope: 'openid', ...params })).body;

  for (const [how, send] of Object.entries({ 'in the query': (app, params) => params, pushed })) {
    it(`sends a user who answers too late to sign in again, and back: ${how}`, async () => {
      const app = await startOpenId();
      await app.logIn();
      const page = await app.authorize(await send(app, { max_age: 60, login_hint: 'me', redirect_uri: CALLBACK }));
      travel(9 * 60);
      const reply = await app.decide(page);
      expect(reply.sent).to.include({ prompt: 'login', login_hint: 'me' });
      travel(4 * 60);
      const { claims, steps } = await app.finish(reply);
      expect([steps, Date.now() / 1000 - claims.auth_time < 60]).to.deep.equal([['login', 'consent'], true]);
    });
  }

  it('gives no code then, where there is no login page to send them to', async () => {
    const app = await startOpenId({ loginPage: undefined });
    await app.logIn();
    const page = await app.authorize({ max_age: 60 });
    travel(9 * 60);
    expect((await app.decide(page)).sent).to.include({ error: 'login_required' });
  });
});

describe('prompt=select_account', () => {
  it('gives a user who keeps their account a code, with the old auth_time, unless that is too old', async () => {
    const app = await startOpenId();
    const first = await app.signIn();
    travel(600);
    const { sent } = await app.authorize({ prompt: 'select_account' });
    expect(sent.prompt).to.equal('select_account');
    expect((await app.finish(await app.browser(sent.return_to))).claims.auth_time).to.equal(first.claims.auth_time);

    const { sent: stale } = await app.authorize({ prompt: 'select_account', max_age: 60 });
    expect([stale.prompt, (await app.browser(stale.return_to)).sent.error]).to.deep.equal([
      'login select_account',
      'login_required',
    ]);
  });

  it('has a user sign in, once, if max_age passes while they choose', async () => {
    const app = await startOpenId();
    await app.signIn();
    travel(50);
    const { sent } = await app.authorize({ prompt: 'select_account', max_age: 60 });
    travel(20);
    const { sent: again } = await app.browser(sent.return_to);
    expect([again.prompt, (await app.browser(again.return_to)).sent.error]).to.deep.equal(['login', 'login_required']);
  });
});

describe('a sign-in', () => {
  it('is refused whole by a policy that leaves openid out, at either step, and the host is told', async () => {
    const seen = warnings();
    const only =
      (at) =>
      ({ step, scope }) => ({ scope: step === at ? ['read'] : scope });
    const early = await startOpenId({ policy: only('authorize') });
    expect((await early.follow(await early.authorize({ scope: 'openid read' }))).sent.error).to.equal('access_denied');
    const late = await startOpenId({ policy: only('token') });
    const { sent } = await late.follow(await late.authorize({ scope: 'openid read' }));
    expectError(await late.redeem(sent.code), 400, 'invalid_grant');
    expect(seen.filter((text) => text.includes('"policy" left "openid" out'))).to.have.length(2);
  });

  it('cannot be implied by a scope', () => {
    const openid = { userClaims: () => USER, currentSession: () => ({}) };
    const scopes = { sso: { description: 'Sign in', implies: ['openid'] } };
    const options = {
      issuer: 'https://auth.example',
      store: new MemoryStore(),
      currentUser() {},
      signingKeys: [rsaKey()],
    };
    expect(() => createProvider({ ...options, openid, scopes })).to.throw(TypeError, /"sso" cannot imply "openid"/);
  });

  it('loses a scope that is not on offer, for a device and at a refresh too, and no other request does', async () => {
    const grants = [...CLIENT.grant_types, DEVICE];
    const app = await startOpenId(
      { grants, scopes: SCOPES },
      { client: { grant_types: grants, scope: 'openid email read' } },
    );
    const scope = 'openid email groups';
    const tokens = await app.signIn({ scope });
    expect([tokens.scope, (await app.refresh(tokens.refresh_token, { scope })).body.scope]).to.deep.equal([
      'openid email',
      'openid email',
    ]);
    expect((await app.post('/oauth/device_authorization', { scope })).status).to.equal(200);
    for (const refused of ['read groups', 'openid write'])
      expect((await app.authorize({ scope: refused })).sent.error).to.equal('invalid_scope');
  });

  it('has each standard claim in its standard type, or tells the host', async () => {
    const given = {
      email_verified: 0,
      phone_number_verified: 'true',
      phone_number: 5550100,
      address: '1 High St',
      updated_at: 1_700_000_000_000,
    };
    const app = await startOpenId({ openid: { userClaims: () => given } });
    const { claims, access_token } = await app.signIn({ scope: 'openid profile email phone address' });
    expect(claims).to.deep.include({
      email_verified: false,
      phone_number_verified: true,
      phone_number: '5550100',
      address: { formatted: '1 High St' },
      updated_at: 1_700_000_000,
    });
    expect(app.errors).to.deep.equal([]);
    given.email_verified = 'false';
    expect((await app.userInfo(access_token)).body.email_verified).to.equal(false);

    const wrong = {
      email_verified: 'maybe',
      name: { first: 'A' },
      birthdate: new Date(0),
      updated_at: true,
      address: ['a'],
    };
    Object.assign(given, wrong);
    expect((await app.userInfo(access_token)).body).to.not.have.any.keys(Object.keys(wrong));
    expect(app.errors.map(({ message }) => /gave (\w+)/.exec(message)[1])).to.have.members(Object.keys(wrong));
  });
});
