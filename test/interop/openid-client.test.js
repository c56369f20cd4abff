import { webcrypto } from 'node:crypto';
import { expect } from 'chai';
import * as oauth from 'openid-client';
import { failure } from '../support/http.js';
import { actors, CALLBACK, CLIENT, DEVICE, JWT_GRANT, startProvider, whoAmI } from '../support/provider.js';
import { onEveryStore } from '../support/stores.js';

const RESOURCE = 'https://api.example/notes';
const DISCOVERY = { algorithm: 'oauth2', execute: [oauth.allowInsecureRequests] };
const grants = [...CLIENT.grant_types, 'password', DEVICE, JWT_GRANT];

onEveryStore('openid-client, given only the issuer', (open) => {
  let app;
  beforeEach(async () => {
    const options = {
      store: await open(),
      grants,
      registration: true,
      registrationsPerHour: 1000,
      resources: [RESOURCE],
      authorizeSubject: () => true,
      verifyPassword: ({ password }) => password === 'right' && 'u',
    };
    const routes = (host, provider) => host.get('/bound', provider.protect({ resource: RESOURCE }), whoAmI);
    app = await startProvider(options, { client: { grant_types: grants }, routes });
  });

  const discover = ({ client_id, client_secret } = app.client, auth) =>
    oauth.discovery(new URL(app.url), client_id, client_secret, auth, DISCOVERY);
  const callApi = async (config, { access_token }, path = '/api', options) =>
    (
      await oauth.fetchProtectedResource(config, access_token, new URL(app.url + path), 'GET', null, undefined, options)
    ).json();

  async function codeFlow(config, { build = oauth.buildAuthorizationUrl, params, options } = {}) {
    const checks = { pkceCodeVerifier: oauth.randomPKCECodeVerifier(), expectedState: oauth.randomState() };
    const challenge = {
      code_challenge: await oauth.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
      code_challenge_method: 'S256',
    };
    const user = actors(app.url, app.client);
    const page = await user.browser(
      await build(config, { redirect_uri: CALLBACK, state: checks.expectedState, ...challenge, ...params }, options),
    );
    return oauth.authorizationCodeGrant(config, new URL((await user.decide(page)).location), checks, params, options);
  }

  it('gets, uses, introspects, refreshes and revokes tokens', async () => {
    const config = await discover();
    const tokens = await oauth.refreshTokenGrant(config, (await codeFlow(config)).refresh_token);
    expect((await callApi(config, tokens)).info.scope).to.deep.equal(['read', 'write']);
    expect((await oauth.tokenIntrospection(config, tokens.access_token)).active).to.equal(true);
    await oauth.tokenRevocation(config, tokens.refresh_token);
    expect((await failure(callApi(config, tokens))).cause[0].parameters.error).to.equal('invalid_token');
  });

  it('uses client credentials and a password, with Basic', async () => {
    const config = await discover(app.client, oauth.ClientSecretBasic());
    expect((await oauth.clientCredentialsGrant(config, { scope: 'read' })).scope).to.equal('read');
    expect(
      (await callApi(config, await oauth.genericGrantRequest(config, 'password', { username: 'u', password: 'right' })))
        .user.id,
    ).to.equal('u');
  });

  it('registers itself, then uses PAR and DPoP as a public client', async () => {
    const metadata = {
      redirect_uris: [CALLBACK],
      token_endpoint_auth_method: 'none',
      grant_types: ['authorization_code', 'refresh_token'],
    };
    const config = await oauth.dynamicClientRegistration(new URL(app.url), metadata, oauth.None(), DISCOVERY);
    const options = { DPoP: oauth.getDPoPHandle(config, await oauth.randomDPoPKeyPair()) };
    const first = await codeFlow(config, { build: oauth.buildAuthorizationUrlWithPAR, options });
    const tokens = await oauth.refreshTokenGrant(config, first.refresh_token, undefined, options);
    expect([tokens.token_type, typeof (await callApi(config, tokens, '/api', options)).info.dpopKey]).to.deep.equal([
      'dpop',
      'string',
    ]);
  });

  it('authenticates with private_key_jwt, and names a resource', async () => {
    const { publicKey, privateKey } = await oauth.randomDPoPKeyPair('PS256');
    const client = await app.addClient({
      token_endpoint_auth_method: 'private_key_jwt',
      jwks: { keys: [await webcrypto.subtle.exportKey('jwk', publicKey)] },
    });
    const config = await discover(client, oauth.PrivateKeyJwt(privateKey));
    const tokens = await codeFlow(config, {
      build: oauth.buildAuthorizationUrlWithPAR,
      params: { resource: RESOURCE },
    });
    expect((await callApi(config, tokens, '/bound')).info.resource).to.deep.equal([RESOURCE]);
  });

  it('completes the device flow', async () => {
    const config = await discover();
    const device = await oauth.initiateDeviceAuthorization(config, { scope: 'read' });
    await app.decide(await app.browser(device.verification_uri, { form: { user_code: device.user_code } }));
    // It would wait out the interval before its first poll.
    const tokens = await oauth.pollDeviceAuthorizationGrant(config, { ...device, interval: 0.01 });
    expect((await callApi(config, tokens)).user.id).to.equal(app.userId);
  });
});
