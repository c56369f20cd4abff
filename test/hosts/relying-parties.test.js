// Other people's OpenID clients, unmodified, with Chromium as the user.
import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ExpressAuth, getSession } from '@auth/express';
import { expect } from 'chai';
import openidConnect from 'express-openid-connect';
import * as client from 'openid-client';
import { newTab, press } from '../support/browser.js';
import { eventually } from '../support/clock.js';
import { serve } from '../support/http.js';
import { afterTest } from '../support/lifetime.js';
import { startOpenId, USER } from '../support/openid.js';
import { freePort, start, temporaryFolder } from '../support/processes.js';
import { APACHE_MODULES, needs, program } from '../support/programs.js';
import { express } from '../support/toolkit.js';

const SECRET = 's'.repeat(32);
// Another site than the provider's, as far as cookies go.
const elsewhere = (url) => url.replace('127.0.0.1', 'localhost');

async function signIn(tab) {
  await tab.getByText('Sign in to the host').click();
  await tab.getByRole('button', { name: 'Allow' }).click();
}

const sees = (tab, text) => tab.getByText(text).waitFor();

describe('a relying party', () => {
  needs('chromium');
  let app, tab;
  beforeEach(async () => ([app, tab] = [await startOpenId({ keySecret: SECRET }), await newTab()]));

  describe("on Apache's mod_auth_openidc", () => {
    needs('apache2');

    it('signs in, hears of a logout on the back channel, and signs out', async () => {
      const [port, folder] = [await freePort(), temporaryFolder()];
      const url = `http://localhost:${port}`;
      const redirect = `${url}/private/callback`;
      const { client_id, client_secret } = await app.addClient({
        redirect_uris: [redirect],
        post_logout_redirect_uris: [`${url}/bye`],
        backchannel_logout_uri: `http://127.0.0.1:${port}/private/callback?logout=backchannel`,
      });
      const modules = ['mpm_event', 'authn_core', 'authz_core', 'authz_user', 'auth_openidc'];
      const configuration = `
        ${modules.map((name) => `LoadModule ${name}_module ${APACHE_MODULES}/mod_${name}.so`).join('\n')}
        ServerName localhost
        Listen 127.0.0.1:${port}
        ${process.getuid() === 0 ? 'User nobody\nGroup nogroup' : ''}
        PidFile ${folder}/pid
        ErrorLog "|/bin/cat"
        DocumentRoot ${folder}
        OIDCProviderMetadataURL ${app.url}/.well-known/openid-configuration
        OIDCClientID ${client_id}
        OIDCClientSecret ${client_secret}
        OIDCRedirectURI ${redirect}
        OIDCCryptoPassphrase ${SECRET}
        OIDCScope "openid email"
        OIDCCookieSameSite On
        <LocationMatch ^/private>
          AuthType openid-connect
          Require claim email:${USER.email}
        </LocationMatch>
        <Location /private/callback>
          Require valid-user
        </Location>`;
      for (const [name, text] of Object.entries({
        'httpd.conf': configuration,
        'private-page': 'For staff',
        bye: 'Goodbye',
      }))
        writeFileSync(join(folder, name), `${text}\n`);
      chmodSync(folder, 0o755);
      const apache = await start(program('apache2'), ['-DFOREGROUND', '-d', folder, '-f', 'httpd.conf'], {
        ready: /resuming normal operations/,
      });
      afterTest(() => apache.stop('SIGTERM'));

      await tab.goto(`${url}/private-page`);
      await signIn(tab);
      await sees(tab, 'For staff');
      const isLetIn = async () => (await tab.request.get(`${url}/private-page`, { maxRedirects: 0 })).ok();
      expect(await isLetIn()).to.equal(true);
      await app.endSession();
      await eventually(async () => !(await isLetIn()));
      await tab.goto(`${url}/private-page`);
      await sees(tab, 'For staff');
      await tab.goto(`${redirect}?logout=${encodeURIComponent(`${url}/bye`)}`);
      await sees(tab, 'Goodbye');
      expect([app.host.sessions.size, app.errors]).to.deep.equal([0, []]);
    });
  });

  it('on openid-client signs in by a pushed request, reads UserInfo, refreshes and signs out', async () => {
    const url = elsewhere(await serve(() => (req, res) => res.end(`At ${req.url.split('?')[0]}`)));
    const { client_id, client_secret } = await app.addClient({
      redirect_uris: [`${url}/cb`],
      post_logout_redirect_uris: [`${url}/bye`],
    });
    const config = await client.discovery(new URL(app.url), client_id, client_secret, undefined, {
      execute: [client.allowInsecureRequests, client.enableNonRepudiationChecks],
    });
    const checks = { expectedNonce: client.randomNonce(), maxAge: 60 };
    await tab.goto(
      String(
        await client.buildAuthorizationUrlWithPAR(config, {
          redirect_uri: `${url}/cb`,
          scope: 'openid email',
          nonce: checks.expectedNonce,
          max_age: '60',
        }),
      ),
    );
    await signIn(tab);
    await sees(tab, 'At /cb');
    const tokens = await client.authorizationCodeGrant(config, new URL(tab.url()), checks);
    expect(await client.fetchUserInfo(config, tokens.access_token, tokens.claims().sub)).to.include({
      email: USER.email,
    });
    const { id_token: id_token_hint } = await client.refreshTokenGrant(config, tokens.refresh_token);
    await tab.goto(
      String(client.buildEndSessionUrl(config, { id_token_hint, post_logout_redirect_uri: `${url}/bye` })),
    );
    await sees(tab, 'At /bye');
    expect(app.host.sessions.size).to.equal(0);
  });

  it('on Auth.js signs in', async () => {
    const url = await serve(async (address) => {
      const { client_id: clientId, client_secret: clientSecret } = await app.addClient({
        redirect_uris: [`${elsewhere(address)}/auth/callback/notes`],
      });
      const config = {
        secret: SECRET,
        trustHost: true,
        providers: [{ id: 'notes', name: 'Notes', type: 'oidc', issuer: app.url, clientId, clientSecret }],
      };
      return express()
        .use('/auth', ExpressAuth(config))
        .get('/', async (req, res) => res.send(`Hello, ${(await getSession(req, config))?.user.email}`));
    });
    await tab.route(/authjs\.dev/, (route) => route.abort());
    await tab.goto(`${elsewhere(url)}/auth/signin`);
    await tab.getByText('Sign in with Notes').click();
    await signIn(tab);
    await sees(tab, `Hello, ${USER.email}`);
  });

  it('on express-openid-connect signs in, hears of a logout on the back channel, and signs out', async () => {
    const logouts = [];
    const url = await serve(async (address) => {
      const baseURL = elsewhere(address);
      const { client_id: clientID, client_secret: clientSecret } = await app.addClient({
        redirect_uris: [`${baseURL}/callback`],
        post_logout_redirect_uris: [baseURL],
        backchannel_logout_uri: `${address}/backchannel-logout`,
      });
      const backchannelLogout = {
        onLogoutToken: (token) => logouts.push(token),
        isLoggedOut: () => false,
        onLogin: false,
      };
      return express()
        .use(
          openidConnect.auth({
            issuerBaseURL: app.url,
            baseURL,
            clientID,
            clientSecret,
            secret: SECRET,
            authRequired: false,
            idpLogout: true,
            backchannelLogout,
            authorizationParams: { response_type: 'code' },
          }),
        )
        .get('/', (req, res) => res.send(`Hello, ${req.oidc.user?.name ?? 'stranger'}`));
    });
    await tab.goto(`${elsewhere(url)}/login`);
    await signIn(tab);
    await sees(tab, `Hello, ${USER.name}`);
    await tab.goto(`${elsewhere(url)}/logout`);
    await sees(tab, 'Hello, stranger');
    await eventually(() => logouts.length > 0);
    expect([app.host.sessions.size, logouts[0].sub, app.errors]).to.deep.equal([0, 'u1', []]);
  });

  it('on oidc-client-ts, from another origin, signs in, reads UserInfo, renews and signs out', async () => {
    const library = join(import.meta.dirname, 'node_modules/oidc-client-ts/dist/browser/oidc-client-ts.min.js');
    const url = await serve(async (address) => {
      const home = `${elsewhere(address)}/`;
      const { client_id } = await app.addClient({
        redirect_uris: [home],
        post_logout_redirect_uris: [home],
        token_endpoint_auth_method: 'none',
        grant_types: ['authorization_code', 'refresh_token'],
      });
      const settings = {
        authority: app.url,
        client_id,
        redirect_uri: home,
        post_logout_redirect_uri: home,
        scope: 'openid profile',
        loadUserInfo: true,
      };
      return express()
        .get('/oidc.js', (req, res) => res.sendFile(library, { dotfiles: 'allow' }))
        .get('/', (req, res) =>
          res.send(`<script src="/oidc.js"></script><script>const users = new oidc.UserManager(${JSON.stringify(settings)})</script>The app
          <button onclick="users.signinRedirect()">In</button><button onclick="users.signoutRedirect()">Out</button>`),
        );
    });
    await tab.goto(elsewhere(url));
    await press(tab, 'In');
    await signIn(tab);
    await tab.waitForURL(/code=/);
    const first = await tab.evaluate('users.signinCallback()');
    const renewed = await tab.evaluate('users.signinSilent()');
    expect([
      first.profile.name,
      renewed.profile.sub,
      renewed.id_token === undefined,
      renewed.access_token === first.access_token,
    ]).to.deep.equal([USER.name, 'u1', false, false]);
    await press(tab, 'Out');
    await sees(tab, 'The app');
    expect([app.host.sessions.size, await tab.evaluate('users.getUser()')]).to.deep.equal([0, null]);
  });
});
