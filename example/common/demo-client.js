// Somebody else's app. It shares the example's port, and talks to the server over HTTP like any other client.
import express from 'express';
import * as oauth from 'openid-client';
import { refuseCrossSite, sessions } from './host.js';

const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';

/** With MongoDB the client is still there from the last run, and only its secret is lost. */
async function register({ clients, scopes }, redirectUri, home) {
  const metadata = {
    client_name: 'Pinboard',
    redirect_uris: [redirectUri],
    grant_types: ['authorization_code', 'refresh_token', DEVICE_GRANT],
    post_logout_redirect_uris: [home],
    scope: scopes.openid ? 'read write openid profile email' : 'read write',
    owner: '1',
  };
  if (!(await clients.get('demo'))) return clients.create({ client_id: 'demo', ...metadata });
  await clients.update('demo', metadata);
  return clients.rotateSecret('demo');
}

export async function demoClient(authority, { showsEveryPage = false } = {}) {
  const { issuer } = authority;
  const redirect_uri = `${issuer}/demo/callback`;
  const home = `${issuer}/`;
  const { client_id, client_secret } = await register(authority, redirect_uri, home);
  const endpoints = {
    issuer,
    authorization_endpoint: `${issuer}/oauth/authorize`,
    token_endpoint: `${issuer}/oauth/token`,
    revocation_endpoint: `${issuer}/oauth/revoke`,
    end_session_endpoint: `${issuer}/oauth/logout`,
    device_authorization_endpoint: `${issuer}/oauth/device_authorization`,
  };
  const config = new oauth.Configuration(endpoints, client_id, client_secret);
  // Only because the example runs on plain http.
  oauth.allowInsecureRequests(config);

  const router = express.Router();
  const session = sessions('demo');

  /** Runs one step, and shows the home page with what it had to say. */
  const step = (run) => async (req, res) => {
    req.session.message = await run(req.session, req).catch(
      (error) => `That did not work: ${error.error ?? error.message}`,
    );
    res.redirect('/');
  };
  const post = (path, run) => router.post(path, refuseCrossSite, session, step(run));

  router.get('/', session, async (req, res) => {
    const { tokens, message, device, user } = req.session;
    delete req.session.message;
    const api =
      tokens && (await fetch(`${issuer}/api/notes`, { headers: { authorization: `Bearer ${tokens.access_token}` } }));
    res.render('home', {
      message,
      tokens,
      device,
      user,
      offersSignIn: Boolean(authority.scopes.openid),
      showsEveryPage,
      status: api?.status,
      notes: api?.ok && (await api.json()),
    });
  });

  const begin = (scope) => async (req, res) => {
    const checks = { expectedState: oauth.randomState(), pkceCodeVerifier: oauth.randomPKCECodeVerifier() };
    req.session.checks = checks;
    const code_challenge = await oauth.calculatePKCECodeChallenge(checks.pkceCodeVerifier);
    const params = {
      redirect_uri,
      scope,
      state: checks.expectedState,
      code_challenge,
      code_challenge_method: 'S256',
    };
    res.redirect(oauth.buildAuthorizationUrl(config, params).href);
  };
  router.get('/demo/connect', session, begin('read write'));
  router.get('/demo/sign-in', session, begin('openid profile email'));

  router.post('/demo/sign-out', refuseCrossSite, session, (req, res) => {
    const params = { id_token_hint: req.session.user?.idToken ?? '', post_logout_redirect_uri: home };
    delete req.session.user;
    res.redirect(oauth.buildEndSessionUrl(config, params).href);
  });

  router.get(
    '/demo/callback',
    session,
    step(async (state, req) => {
      const { checks } = state;
      delete state.checks;
      if (!checks) return 'Press Connect to start.';
      const tokens = await oauth.authorizationCodeGrant(config, new URL(req.originalUrl, issuer), checks);
      if (tokens.id_token) state.user = { ...tokens.claims(), idToken: tokens.id_token };
      else state.tokens = tokens;
      return tokens.id_token ? undefined : 'Connected.';
    }),
  );

  post('/demo/refresh', async (state) => {
    state.tokens = await oauth.refreshTokenGrant(config, state.tokens.refresh_token);
    return 'Refreshed: both tokens are new.';
  });

  post('/demo/revoke', async (state) => {
    await oauth.tokenRevocation(config, state.tokens.refresh_token);
    return 'Revoked.';
  });

  post('/demo/device', async (state) => {
    state.device = await oauth.initiateDeviceAuthorization(config, { scope: 'read' });
  });

  post('/demo/device/poll', async (state) => {
    state.tokens = await oauth.genericGrantRequest(config, DEVICE_GRANT, { device_code: state.device.device_code });
    delete state.device;
    return 'Connected as a TV.';
  });

  return router;
}
