import { expect } from 'chai';
import { createServer, exchange, grant } from 'grantwell';
import { setUp } from '../../support/authority.js';
import { expectError, expectRefusal, failure, send, serve } from '../../support/http.js';
import { newKey, now } from '../../support/keys.js';
import {
  actors,
  CALLBACK,
  CLIENT,
  DEVICE,
  EXCHANGE,
  JWT_GRANT,
  SCOPES,
  startProvider,
} from '../../support/provider.js';
import { intercepted } from '../../support/stores.js';
import { dialog, express, signIn, startHandWired } from '../../support/toolkit.js';

const OWN = 'urn:example:otp';
const grants = [...CLIENT.grant_types, 'implicit', 'password', DEVICE, JWT_GRANT, EXCHANGE, OWN];

async function start(policy, more) {
  const key = await newKey();
  const trustedIssuers = [{ issuer: 'https://idp.example', jwks: { keys: [key.jwk] }, findUser: () => 'user' }];
  const hooks = { verifyPassword: () => 'user', authorizeSubject: () => true, authorizeExchange: () => true };
  const app = await startProvider(
    { grants, policy, trustedIssuers, ...hooks, ...more },
    { client: { grant_types: grants, jwks: { keys: [key.jwk] } } },
  );
  app.provider.server.exchange(OWN, (input) => app.authority.issueTokens({ ...input, user: 'user' }));
  return { ...app, key };
}

/** A code's tokens, or the error of whichever step refused. */
const redeemed = async (app, { sent }) => (sent.error ? sent : (await app.redeem(sent.code)).body);

/**
 * Every way to a token. Each prepares with the policy off, calls `arm()`, and gives the tokens or the refusal. Beside it
 * are the steps at which the policy is then asked, and the error that a refusal at the last of them gives.
 */
const PATHS = {
  'a code, with consent': [
    ['authorize', 'token'],
    'invalid_grant',
    async (app, arm) => (arm(), redeemed(app, await app.approve())),
  ],
  'a code, with remembered consent': [
    ['authorize', 'token'],
    'invalid_grant',
    async (app, arm) => (await app.approve(), arm(), redeemed(app, await app.authorize())),
  ],
  'a code, with consent skipped': [
    ['authorize', 'token'],
    'invalid_grant',
    async (app, arm) => {
      await app.authority.clients.update(app.client.client_id, { skip_consent: true });
      return (arm(), redeemed(app, await app.authorize()));
    },
  ],
  'a code, from a pushed request': [
    ['authorize', 'token'],
    'invalid_grant',
    async (app, arm) => {
      arm();
      const { request_uri } = (await app.post('/oauth/par', { response_type: 'code', redirect_uri: CALLBACK })).body;
      return redeemed(app, await app.approve({ request_uri }));
    },
  ],
  'a code, from issueCode alone': [
    ['authorize', 'token'],
    'invalid_grant',
    async (app, arm) => {
      arm();
      const issuing = app.authority.issueCode({ client: app.client, user: 'user', redirectUri: CALLBACK });
      return redeemed(app, {
        sent: await issuing.then(
          (code) => ({ code }),
          ({ code }) => ({ error: code }),
        ),
      });
    },
  ],
  'an implicit token': [
    ['authorize', 'token'],
    'access_denied',
    async (app, arm) => (arm(), (await app.approve({ response_type: 'token' })).sent),
  ],
  'a device': [
    ['authorize', 'token'],
    'invalid_grant',
    async (app, arm) => {
      arm();
      const { user_code, device_code } = (await app.post('/oauth/device_authorization', {})).body;
      const page = await app.browser('/oauth/device', { form: { user_code } });
      if (page.status === 200) await app.decide(page);
      return (await app.token({ grant_type: DEVICE, device_code })).body;
    },
  ],
  'a refresh': [
    ['token'],
    'invalid_grant',
    async (app, arm) => {
      const { refresh_token } = await app.connect();
      return (arm(), (await app.refresh(refresh_token)).body);
    },
  ],
  'a refresh that does not rotate': [
    ['token'],
    'invalid_grant',
    async (app, arm) => {
      await app.authority.clients.update(app.client.client_id, { rotate_refresh_tokens: false });
      const { refresh_token } = await app.connect();
      return (arm(), (await app.refresh(refresh_token)).body);
    },
  ],
  'a retried refresh': [
    ['token'],
    'invalid_grant',
    async (app, arm) => {
      const { refresh_token } = await app.connect();
      return (await app.refresh(refresh_token), arm(), (await app.refresh(refresh_token)).body);
    },
  ],
  'client credentials': [['token'], 'unauthorized_client', async (app, arm) => (arm(), (await app.clientToken()).body)],
  'a password': [
    ['token'],
    'invalid_grant',
    async (app, arm) => (arm(), (await app.token({ grant_type: 'password', username: 'u', password: 'p' })).body),
  ],
  'an assertion': [
    ['token'],
    'invalid_grant',
    async (app, arm) => {
      const assertion = await app.key.sign({ iss: app.client.client_id, sub: 'user', aud: app.url, exp: now() + 60 });
      return (arm(), (await app.token({ grant_type: JWT_GRANT, assertion })).body);
    },
  ],
  'an ID-JAG': [
    ['token'],
    'invalid_grant',
    async (app, arm) => {
      const claims = {
        iss: 'https://idp.example',
        sub: 'user',
        aud: app.url,
        client_id: app.client.client_id,
        exp: now() + 60,
      };
      const assertion = await app.key.sign(claims, { typ: 'oauth-id-jag+jwt' });
      return (arm(), (await app.token({ grant_type: JWT_GRANT, assertion })).body);
    },
  ],
  'an exchanged token': [
    ['token'],
    'invalid_grant',
    async (app, arm) => {
      const { access_token } = await app.connect();
      return (arm(), (await app.exchange(access_token)).body);
    },
  ],
  "the host's own grant": [
    ['token'],
    'invalid_grant',
    async (app, arm) => (arm(), (await app.token({ grant_type: OWN })).body),
  ],
  issueTokens: [
    ['token'],
    'invalid_grant',
    (app, arm) => {
      arm();
      const issuing = app.authority.issueTokens({ client: app.client, user: 'user' });
      return issuing.then(
        ({ accessToken }) => ({ access_token: accessToken }),
        ({ code }) => ({ error: code }),
      );
    },
  ],
};

describe('policy', () => {
  const askedOf = new Set();

  for (const [path, [steps, error, run]] of Object.entries(PATHS)) {
    it(`can refuse, narrow and add claims at each step on the way to ${path}`, async () => {
      async function under(rule) {
        let isArmed = false;
        const asked = [];
        const app = await start(
          (input) => !isArmed || (asked.push(input.step), askedOf.add(input.grantType), rule(input)),
        );
        const result = await run(app, () => (isArmed = true));
        const info = result.access_token && (await app.authority.verifyToken(result.access_token));
        return { error: result.error, scope: info?.scope, claims: info?.claims, asked };
      }

      expect(await under(() => true)).to.deep.include({ scope: ['read', 'write'], claims: {}, asked: steps });
      expect((await under(() => ({ claims: { roles: ['a'] } }))).claims).to.deep.equal({ roles: ['a'] });
      for (const at of steps) {
        const refusal = { error: at === 'authorize' ? 'access_denied' : error, scope: undefined };
        for (const answer of [false, undefined, { scope: [] }, { scope: ['admin'] }])
          expect(await under(({ step }) => step !== at || answer)).to.include(refusal);
        expect((await under(({ step }) => step !== at || { scope: ['read', 'admin'] })).scope).to.deep.equal(['read']);
      }
    });
  }

  it('has been asked, above, about every grant type that an authority knows', () => {
    expect([...askedOf]).to.include.members(grants);
  });

  it('is told who asks for what, and is not asked on a check', async () => {
    const seen = [];
    const resource = 'https://api.example';
    const app = await start((input) => seen.push(input) > 0, { resources: [resource] });
    const { access_token } = await app.connect({ scope: 'read', resource });
    await app.clientToken();
    await app.api(access_token);
    await app.post('/oauth/introspect', { token: access_token });
    const usual = {
      grantType: 'authorization_code',
      userId: app.userId,
      scope: ['read'],
      resource: [resource],
      claims: {},
    };
    expect(seen).to.have.length(3);
    expect(seen[0]).to.deep.include({ step: 'authorize', ...usual });
    expect(seen[1]).to.deep.include({ step: 'token', ...usual });
    expect(seen[2]).to.include({ grantType: 'client_credentials', userId: undefined });
    expect(seen[2].client).to.include({ client_id: app.client.client_id }).and.not.have.property('client_secret');
  });

  it('leaves on the page only what is left, and a form cannot put the rest back', async () => {
    const app = await start(({ step }) => step === 'token' || { scope: 'read' });
    const { user_code, device_code } = (await app.post('/oauth/device_authorization', {})).body;
    const pages = [await app.authorize(), await app.browser('/oauth/device', { form: { user_code } })];
    for (const { text } of pages) expect(text).to.include('Read your notes').and.not.include('Change your notes');
    const [{ sent }] = await Promise.all(pages.map((page) => app.decide(page, { scope: ['read', 'write'] })));
    const replies = [await app.redeem(sent.code), await app.token({ grant_type: DEVICE, device_code })];
    expect(replies.map(({ body }) => body.scope)).to.deep.equal(['read', 'read']);
  });

  for (const [how, refuse, status] of [
    ['refuses', () => false, 400],
    ['throws', () => Promise.reject(new Error('db.internal')), 500],
  ]) {
    it(`remembers no consent, spends no refresh token and revokes nothing when it ${how}`, async () => {
      let isOn = true;
      const app = await start(({ step }) => !isOn || step === 'authorize' || refuse(), { refreshGraceSeconds: 0 });
      expect((await app.approve({ response_type: 'token' })).sent).to.have.property('error');
      expect(await app.authority.listApps(app.userId)).to.deep.equal([]);

      isOn = false;
      const tokens = await app.connect();
      isOn = true;
      const refused = await app.refresh(tokens.refresh_token);
      expect([refused.status, refused.text.includes('db.internal')]).to.deep.equal([status, false]);
      isOn = false;
      expect([
        (await app.api(tokens.access_token)).status,
        (await app.refresh(tokens.refresh_token)).status,
      ]).to.deep.equal([200, 200]);
    });
  }

  it('gives back at a later refresh what it took at one, but never what it took as the grant began', async () => {
    let narrowsAt;
    const { issue, code, redeem, refresh } = await setUp({
      policy: ({ grantType, step }) => step === 'authorize' || grantType !== narrowsAt || { scope: 'read' },
    });
    narrowsAt = 'refresh_token';
    const narrowed = await refresh(await issue());
    narrowsAt = 'direct';
    expect([narrowed.scope, (await refresh(narrowed)).scope]).to.deep.equal([['read'], ['read', 'write']]);
    expect((await refresh(await issue())).scope).to.deep.equal(['read']);
    narrowsAt = 'authorization_code';
    expect((await refresh(await redeem(await code()))).scope).to.deep.equal(['read']);
  });

  it('says so when it answers with something else, and cannot change the client', async () => {
    for (const answer of [['read'], 'read', { id: 'a user' }, { scopes: ['read'] }])
      expect((await failure((await setUp({ policy: () => answer })).issue())).message).to.match(/"policy" must return/);
    const { authority, client, issue } = await setUp({
      policy: (input) => input.client.grant_types.push('password') > 0,
    });
    await issue();
    expect((await authority.clients.get(client.client_id)).grant_types).to.deep.equal(CLIENT.grant_types);
  });

  it('costs no call to the store', async () => {
    async function calls(options) {
      let count = 0;
      const { code, redeem, refresh } = await setUp({
        store: intercepted((method, args, proceed) => (count++, proceed())),
        ...options,
      });
      await refresh(await redeem(await code()));
      return count;
    }
    expect(await calls({ policy: () => ({ claims: { a: 1 } }) })).to.equal(await calls({}));
  });
});

describe('policy, wired by hand', () => {
  const onlyRead = ({ userId }) => userId !== 'suspended' && { scope: ['read'] };

  it('is asked before the page, whichever callbacks the host has kept', async () => {
    const { authority, client } = await setUp({ policy: onlyRead, scopes: SCOPES });
    const ownValidate = ({ clientId, redirectUri }) => ({ client: { client_id: clientId }, redirectUri });
    for (const callbacks of [
      [authority.validateRequest],
      [ownValidate, authority.hasConsent],
      [ownValidate, () => true],
    ]) {
      const server = createServer({ store: authority.transactions }).grant(grant.code(authority.issueCode));
      server.exchange(exchange.code((input) => authority.redeemCode({ ...input, client })));
      const shown = [];
      const app = express().use(signIn);
      app.get('/oauth/authorize', server.authorize(...callbacks), (req, res) =>
        dialog(req, res, shown.push(req.oauth2.req.scope)),
      );
      app.post('/oauth/authorize/decision', server.decision()).post('/oauth/token', server.token());
      const url = await serve(() => app.use(server.errorHandler({ mode: 'indirect' })));

      expect((await actors(url, client, 'suspended').authorize()).sent.error).to.equal('access_denied');
      expect((await actors(url, client).connect({ scope: 'read write' })).scope).to.equal('read');
      expect(shown.flat()).to.not.include('write');
    }
  });

  it('is asked when a device is allowed by a user who never looked it up', async () => {
    const { authority, client } = await setUp({ policy: onlyRead }, { grant_types: [DEVICE] });
    const { userCode, deviceCode } = await authority.devices.start({ client });
    const { id, scope } = await authority.devices.find({ userCode, user: 'someone' });
    expect(scope).to.deep.equal(['read']);
    await expectRefusal(authority.devices.decide({ id, user: 'suspended', allow: true }), 'access_denied');
    await expectRefusal(authority.redeemDeviceCode({ client, deviceCode }), 'access_denied');
  });

  it('refuses with the codes of RFC 6749', async () => {
    const app = await startHandWired({ policy: () => false });
    expect((await app.authorize({ state: 's' })).sent).to.include({ error: 'access_denied', state: 's' });
    expectError(await app.clientToken(), 400, 'unauthorized_client');
    expect((await send(app.authorizeUrl({ client_id: 'unknown' }))).status).to.equal(400);
  });
});
