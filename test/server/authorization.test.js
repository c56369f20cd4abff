import { expect } from 'chai';
import { travel } from '../support/clock.js';
import { agent, pkce, transactionIn } from '../support/http.js';
import { actors, CALLBACK, startProvider } from '../support/provider.js';
import { intercepted, onEveryStore } from '../support/stores.js';
import { startHandWired } from '../support/toolkit.js';

const IMPLICIT_TOO = ['authorization_code', 'refresh_token', 'implicit'];
const PUBLIC = { token_endpoint_auth_method: 'none', grant_types: ['authorization_code'] };
const DEPTHS = {
  'wired by hand': (client, options) => startHandWired({ client, ...options }),
  'in the provider': (client, options) =>
    startProvider({ grants: [...IMPLICIT_TOO, 'client_credentials'], ...options }, { client }),
};

for (const [depth, start] of Object.entries(DEPTHS)) {
  describe(`the authorization endpoint, ${depth}`, () => {
    it('appends the code, the exact state and iss to the URI as it was registered', async () => {
      const redirect_uri = 'https://App.example:443/a/../cb?b=%7e&a=1+2&flag';
      const { approve, url } = await start({ redirect_uris: [redirect_uri] });
      const state = ' a+b&c=%20"<é😀>\n#';
      const { status, location, sent, headers } = await approve({ redirect_uri, state });
      expect([status, location.split('&code=')[0], headers['cache-control']]).to.deep.equal([
        302,
        redirect_uri,
        'no-store',
      ]);
      expect(sent).to.include({ state, iss: url });
    });

    it('replies to a private-use scheme, to another loopback port, and to the only URI when none is sent', async () => {
      const { approve } = await start({ redirect_uris: ['com.example.app:/cb', 'http://127.0.0.1/cb'] });
      for (const redirect_uri of ['com.example.app:/cb', 'http://127.0.0.1:50123/cb']) {
        expect((await approve({ redirect_uri })).location.split('?code=')[0]).to.equal(redirect_uri);
      }
      const single = await start();
      const { sent } = await single.approve({ redirect_uri: undefined });
      expect((await single.redeem(sent.code, { redirect_uri: undefined })).status).to.equal(200);
    });

    it('shows a 400 page, and never redirects, for an unknown client or redirect URI', async () => {
      const { authorize, client } = await start();
      const cases = [
        { client_id: 'unknown' },
        { client_id: undefined },
        { client_id: [client.client_id, 'other'] },
        { redirect_uri: `${CALLBACK}/` },
        { redirect_uri: [CALLBACK, 'https://evil.example/'] },
        { redirect_uri: undefined, 'redirect_uri[a]': 'b' },
        { redirect_uri: `${CALLBACK}?${'a'.repeat(2048)}` },
        { redirect_uri: 'https://evil.example/', response_type: 'nonsense' },
      ];
      for (const params of cases) {
        const { status, location, headers } = await authorize(params);
        expect([status, location, headers['content-type']], JSON.stringify(params)).to.deep.equal([
          400,
          undefined,
          'text/html; charset=utf-8',
        ]);
      }
    });

    it('sends every other error to the client, with state and iss', async () => {
      const { authorize, url } = await start();
      const cases = [
        [{ scope: 'admin' }, 'invalid_scope'],
        [{ scope: 'read nonsense' }, 'invalid_scope'],
        [{ scope: ['read', 'write'] }, 'invalid_request'],
        [{ response_type: undefined }, 'invalid_request'],
        [{ response_type: 'nonsense' }, 'unsupported_response_type'],
        [{ response_type: 'code token' }, 'unsupported_response_type'],
        [{ response_type: 'token' }, 'unauthorized_client'],
        [{ code_challenge: pkce().code_verifier, code_challenge_method: 'plain' }, 'invalid_request'],
        [{ code_challenge: 'short', code_challenge_method: 'S256' }, 'invalid_request'],
      ];
      for (const [params, error] of cases) {
        expect((await authorize({ state: 's', ...params })).sent, JSON.stringify(params)).to.include({
          error,
          state: 's',
          iss: url,
        });
      }
    });

    it('requires PKCE of public clients, and of all when told to', async () => {
      for (const app of [await start(PUBLIC), await start({}, { requirePkce: true })]) {
        expect((await app.authorize()).sent.error).to.equal('invalid_request');
        expect((await app.api((await app.connect()).access_token)).status).to.equal(200);
      }
    });

    it('gives the registered scope when none is named, and says so in the token reply', async () => {
      expect(await (await start()).connect({ scope: '' })).to.include({
        scope: 'read write',
        token_type: 'Bearer',
        expires_in: 3600,
      });
    });

    it('tells the client of a refusal, even by a button with no value', async () => {
      const { authorize, decide, url } = await start();
      for (const cancel of ['Deny', '']) {
        expect((await decide(await authorize({ state: 's' }), { cancel })).sent).to.deep.equal({
          error: 'access_denied',
          state: 's',
          iss: url,
        });
      }
    });

    it('gives an implicit token in the fragment, with no refresh token', async () => {
      const { approve, api } = await start({ grant_types: IMPLICIT_TOO });
      const { location, sent } = await approve({ response_type: 'token', scope: 'read' });
      expect(location).to.include(`${CALLBACK}#`);
      expect(sent).to.have.all.keys('access_token', 'token_type', 'expires_in', 'scope', 'iss');
      expect((await api(sent.access_token)).status).to.equal(200);
    });

    it('remembers consent by user, client and scope, until the user revokes the app', async () => {
      const app = await start();
      const asks = async (who, scope) => (await who.authorize({ scope })).status === 200;
      await app.approve({ scope: 'read' });
      const others = [actors(app.url, app.client), actors(app.url, await app.addClient(), app.userId)];
      expect([
        await asks(app, 'read'),
        await asks(app, 'read write'),
        await asks(others[0], 'read'),
        await asks(others[1], 'read'),
      ]).to.deep.equal([false, true, true, true]);
      await app.approve({ scope: 'write' });
      expect(await asks(app, 'read write')).to.equal(false);
      await app.authority.revokeAll({ user: app.userId, clientId: app.client.client_id });
      expect(await asks(app, 'read')).to.equal(true);
    });

    it('always asks again for a public client whose redirect URI is not https', async () => {
      const redirect_uris = [CALLBACK, 'http://127.0.0.1/cb', 'com.example.app:/cb'];
      const { approve, authorize } = await start({ ...PUBLIC, redirect_uris });
      await approve(pkce().challenge);
      const replies = await Promise.all(
        redirect_uris.map((redirect_uri) => authorize({ redirect_uri, ...pkce().challenge })),
      );
      expect(replies.map(({ status }) => status)).to.deep.equal([302, 200, 200]);
    });

    it('shows a link in place of redirecting an error to a client that registered itself', async () => {
      const { authorize, decide, approve } = await start({ self_registered: true });
      for (const page of [
        await authorize({ scope: 'admin', state: 's' }),
        await decide(await authorize({ state: 's' }), { cancel: '1' }),
      ]) {
        expect([page.status, page.location]).to.deep.equal([400, undefined]);
        expect(page.text).to.match(/href="https:\/\/app\.example\/cb\?error=\w+.*state=s/);
      }
      expect((await approve()).sent).to.have.property('code');
    });

    it('gives no scope that the client gained while the user decided', async () => {
      const { authorize, decide, redeem, authority, client } = await start({ scope: '' });
      const page = await authorize();
      await authority.clients.update(client.client_id, { scope: 'admin' });
      expect((await redeem((await decide(page)).sent.code)).body.scope).to.equal('');
    });

    it('issues nothing on a remembered consent that is revoked at the same moment', async () => {
      let beforeGrant;
      const store = intercepted(async (method, [kind], proceed) => {
        if (method === 'insert' && kind === 'grants') await beforeGrant?.();
        return proceed();
      });
      const { approve, authorize, authority, userId } = await start({ grant_types: IMPLICIT_TOO }, { store });
      for (const response_type of ['code', 'token']) {
        beforeGrant = undefined;
        await approve();
        beforeGrant = () => authority.revokeAll({ user: userId });
        expect([(await authorize({ response_type })).sent.error, await authority.listApps(userId)]).to.deep.equal([
          'access_denied',
          [],
        ]);
      }
    });

    it('does not answer to a redirect URI that was removed while the user decided', async () => {
      const { authorize, decide, authority, client } = await start();
      const page = await authorize();
      await authority.clients.update(client.client_id, { redirect_uris: ['https://new.example/cb'] });
      expect(await decide(page, { cancel: '1' })).to.include({ status: 400, location: undefined });
    });
  });
}

onEveryStore("the authority's transactions", (open) => {
  let app;
  beforeEach(async () => (app = await startHandWired({ store: await open() })));

  it('are spent by one of many racing decisions', async () => {
    const page = await app.authorize();
    expect(transactionIn(page)).to.have.length(43);
    const replies = await Promise.all(Array.from({ length: 10 }, () => app.decide(page)));
    expect(replies.map(({ status }) => status).sort()).to.deep.equal([302, ...Array(9).fill(400)]);
  });

  it('belong to the user who began them, and nobody else can spend them', async () => {
    const page = await app.authorize();
    const form = { transaction_id: transactionIn(page) };
    for (const cookies of [{ user: 'other' }, {}]) {
      expect(await agent(app.url, cookies)('/oauth/authorize/decision', { form })).to.include({
        status: 400,
        location: undefined,
      });
    }
    expect((await app.decide(page)).sent).to.have.property('code');
  });

  it('work side by side, for ten minutes', async () => {
    const pages = [await app.authorize({ state: '1' }), await app.authorize({ state: '2' }), await app.authorize()];
    travel(590);
    expect([(await app.decide(pages[1])).sent.state, (await app.decide(pages[0])).sent.state]).to.deep.equal([
      '2',
      '1',
    ]);
    travel(11);
    expect((await app.decide(pages[2])).status).to.equal(400);
  });

  it('can be begun before login and finished after it, but not from another site', async () => {
    const page = await agent(app.url)(app.authorizeUrl());
    expect((await app.decide(page, {}, { origin: 'https://evil.example' })).status).to.equal(400);
    expect((await app.decide(page, {}, { origin: app.url })).sent).to.have.property('code');
  });
});
