import { inspect } from 'node:util';
import { expect } from 'chai';
import { basic, expectError, pkce, send } from '../support/http.js';
import { actors } from '../support/provider.js';
import { intercepted } from '../support/stores.js';
import { startHandWired } from '../support/toolkit.js';

const grant_type = 'client_credentials';

describe('the token endpoint', () => {
  it('takes Basic credentials raw or form-encoded, or the secret in the body', async () => {
    const [client_id, client_secret] = ['my app+1%41', 'a:b c+d%2F&=/'.padEnd(40, '~')];
    const { url } = await startHandWired({ client: { client_id, client_secret } });
    const formEncoded = (text) => new URLSearchParams({ x: text }).toString().slice(2);
    const requests = [
      { headers: basic(client_id, client_secret) },
      { headers: basic(formEncoded(client_id), formEncoded(client_secret)) },
      { headers: basic(encodeURIComponent(client_id), encodeURIComponent(client_secret)), form: { client_id } },
      { headers: { authorization: basic(client_id, client_secret).authorization.replace('Basic ', 'bASIC   ') } },
      { form: { client_id, client_secret } },
    ];
    for (const { headers, form } of requests) {
      const reply = await send(`${url}/oauth/token`, { headers, form: { grant_type, ...form } });
      expect(reply.body).to.have.all.keys('access_token', 'token_type', 'expires_in', 'scope');
      expect(reply.headers).to.include({
        'cache-control': 'no-store',
        pragma: 'no-cache',
        'content-type': 'application/json',
      });
    }
  });

  it('refuses a second client id, two secrets, and no body', async () => {
    const { clientToken, client, url } = await startHandWired();
    expectError(await clientToken({ client_id: 'other' }), 400, 'invalid_request');
    expectError(await clientToken({ client_secret: client.client_secret }), 400, 'invalid_request');
    expectError(await send(`${url}/oauth/token`, { method: 'POST' }), 400, 'invalid_request');
  });

  it('answers failed authentication with 401 and a challenge, and spends nothing', async () => {
    const { approve, redeem, client, url } = await startHandWired();
    const { code } = (await approve()).sent;
    const { client_id } = client;
    const replies = [
      await redeem(code, {}, { as: { client_id, client_secret: 'wrong' } }),
      await redeem(code, {}, { as: { client_id } }),
      await redeem(code, {}, { as: { client_id: 'unknown', client_secret: client.client_secret } }),
      await redeem(code, {}, { as: {} }),
      await send(`${url}/oauth/token`, { form: { grant_type }, headers: { authorization: 'Basic !!!' } }),
    ];
    for (const reply of replies) {
      expectError(reply, 401, 'invalid_client');
      expect(reply.headers).to.include({ 'www-authenticate': 'Basic realm="Clients"', 'cache-control': 'no-store' });
    }
    expect((await redeem(code)).status).to.equal(200);
  });

  it('knows a public client however it spells having no secret, and not if it sends one', async () => {
    const { url, client, approve } = await startHandWired({
      client: { token_endpoint_auth_method: 'none', grant_types: ['authorization_code'] },
    });
    const { client_id } = client;
    async function redeem(encoding, more, headers) {
      const { code_verifier, challenge } = pkce();
      const { code } = (await approve({ ...challenge, redirect_uri: undefined })).sent;
      return (
        await send(`${url}/oauth/token`, {
          [encoding]: { grant_type: 'authorization_code', code, code_verifier, ...more },
          headers,
        })
      ).status;
    }
    expect([
      await redeem('form', { client_id, client_secret: '' }),
      await redeem('json', { client_id, client_secret: null }),
      await redeem('form', {}, basic(client_id, '')),
      await redeem('form', {}, { authorization: `Basic ${btoa(client_id)}` }),
      await redeem('form', { client_id, client_secret: 'x' }),
    ]).to.deep.equal([200, 200, 200, 200, 401]);
  });

  it('can be read from a page on any origin, errors too', async () => {
    const { clientToken, token } = await startHandWired();
    const options = { headers: { origin: 'https://spa.example' } };
    for (const { headers } of [await clientToken({}, options), await token({ grant_type: ['a', 'b'] }, options)]) {
      expect(headers['access-control-allow-origin']).to.equal('*');
    }
  });

  it('answers its other errors with 400', async () => {
    const { token, clientToken, redeem } = await startHandWired();
    expectError(await token({ grant_type: 'nonsense' }), 400, 'unsupported_grant_type');
    expectError(await token({ scope: 'read' }), 400, 'invalid_request');
    expectError(await redeem(''), 400, 'invalid_request');
    expectError(await redeem('unknown'), 400, 'invalid_grant');
    expectError(await clientToken({ scope: 'admin' }), 400, 'invalid_scope');
  });

  it("gives a host's own password grant only to clients that are registered for it", async () => {
    const app = await startHandWired();
    const form = { grant_type: 'password', username: 'u', password: 'right' };
    expectError(await app.token(form), 400, 'unauthorized_client');
    const trusted = actors(app.url, await app.addClient({ grant_types: ['password'] }));
    expect((await app.api((await trusted.token(form)).body.access_token)).body.user.id).to.equal('u');
    expectError(await trusted.token({ ...form, password: 'wrong' }), 400, 'invalid_grant');
    expectError(await trusted.clientToken(), 400, 'unauthorized_client');
  });

  it("runs a grant type of the host's own by name", async () => {
    const grant_type = 'urn:example:otp';
    const { server, authority, token, api } = await startHandWired({ client: { grant_types: [grant_type] } });
    server.exchange(
      grant_type,
      ({ client, params, scope }) => params.otp === '123' && authority.issueTokens({ client, user: 'u', scope }),
    );
    expect((await api((await token({ grant_type, otp: '123' })).body.access_token)).status).to.equal(200);
    expectError(await token({ grant_type, otp: '999' }), 400, 'invalid_grant');
  });

  it('answers 503 when the store fails or hangs, and gives the host the cause', async () => {
    let fault;
    const errors = [];
    const store = intercepted((method, args, proceed) => (fault ?? proceed)());
    const app = await startHandWired({
      store: intercepted(async (m, a, proceed) => proceed(), store),
      onError: (error) => errors.push(error),
    });
    const tokens = await app.connect();

    for (fault of [() => Promise.reject(new Error('db.internal refused')), () => new Promise(() => {})]) {
      const [refreshed, guarded] = await Promise.all([app.refresh(tokens.refresh_token), app.api(tokens.access_token)]);
      expectError(refreshed, 503, 'temporarily_unavailable');
      expect(guarded.status).to.equal(503);
      expect(refreshed.text + guarded.text).to.not.include('db.internal');
    }
    expect(inspect(errors))
      .to.include('db.internal refused')
      .and.not.match(/gw_\w\w_/);
    fault = undefined;
    expect((await app.refresh(tokens.refresh_token)).status).to.equal(200);
  });
});
