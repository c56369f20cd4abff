import { promisify } from 'node:util';
import { expect } from 'chai';
import express from 'express';
import { Passport } from 'passport';
import OAuth2Strategy from 'passport-oauth2';
import { AuthorizationCode, ClientCredentials, ResourceOwnerPassword } from 'simple-oauth2';
import { agent, serve } from '../support/http.js';
import { CALLBACK, CLIENT } from '../support/provider.js';
import { onEveryStore } from '../support/stores.js';
import { sessions, startHandWired } from '../support/toolkit.js';

onEveryStore('a hand-wired server', (open) => {
  let app;
  const statusOf = async ({ access_token }) => (await app.api(access_token)).status;
  beforeEach(async () => {
    const client = {
      grant_types: [...CLIENT.grant_types, 'password'],
      client_secret: "a secret: with+odd %characters' & more",
    };
    app = await startHandWired({ store: await open(), client });
  });

  for (const options of [
    {},
    { authorizationMethod: 'body' },
    { bodyFormat: 'json', credentialsEncodingMode: 'loose' },
  ]) {
    it(`serves every flow of simple-oauth2 with ${JSON.stringify(options)}`, async () => {
      const config = {
        client: { id: app.client.client_id, secret: app.client.client_secret },
        auth: { tokenHost: app.url },
        options,
      };
      const client = new AuthorizationCode(config);
      const { sent } = await app.decide(
        await app.browser(client.authorizeURL({ redirect_uri: CALLBACK, scope: ['read', 'write'], state: 's' })),
      );
      const refreshed = await (await client.getToken({ code: sent.code, redirect_uri: CALLBACK })).refresh();
      const own = await new ClientCredentials(config).getToken({ scope: 'read' });
      const users = await new ResourceOwnerPassword(config).getToken({ username: 'u', password: 'right' });
      expect(await Promise.all([refreshed, own, users].map(({ token }) => statusOf(token)))).to.deep.equal([
        200, 200, 200,
      ]);
      await refreshed.revokeAll();
      expect(await statusOf(refreshed.token)).to.equal(401);
    });
  }

  it('serves passport-oauth2, with state and PKCE, and its refresh', async () => {
    let strategy;
    const site = await serve(async (url) => {
      const callbackURL = `${url}/callback`;
      const { client_id: clientID, client_secret: clientSecret } = await app.addClient({
        redirect_uris: [callbackURL],
      });
      const options = {
        authorizationURL: `${app.url}/oauth/authorize`,
        tokenURL: `${app.url}/oauth/token`,
        clientID,
        clientSecret,
        callbackURL,
        scope: ['read'],
        state: true,
        pkce: true,
      };
      strategy = new OAuth2Strategy(options, (access_token, refresh_token, profile, done) =>
        done(null, { access_token, refresh_token }),
      );
      return express().use(
        sessions(),
        new Passport().use(strategy).authenticate('oauth2', { session: false }),
        (req, res) => res.json(req.user),
      );
    });
    const visit = agent(site);
    const back = await app.decide(await app.browser((await visit('/connect')).location));
    const { body: tokens } = await visit(back.location);
    const access_token = await promisify(strategy._oauth2.getOAuthAccessToken).call(
      strategy._oauth2,
      tokens.refresh_token,
      { grant_type: 'refresh_token' },
    );
    expect([await statusOf(tokens), await statusOf({ access_token })]).to.deep.equal([200, 200]);
  });
});
