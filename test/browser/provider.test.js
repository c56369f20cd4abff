import { expect } from 'chai';
import express from 'express';
import { expectAccessible, newTab, press } from '../support/browser.js';
import { pkce, serve } from '../support/http.js';
import { needs } from '../support/programs.js';
import { actors, CLIENT, DEVICE, startProvider } from '../support/provider.js';

const MARKUP = '<img src=x onerror="document.title=1"></title><i>App';

describe('the provider in Chromium', () => {
  needs('chromium');
  let app, site, tab;

  /** The client is on another site, and its callback redirects once more, as many do. */
  async function start({ client, options, user = 'ann', ...tabOptions } = {}) {
    const elsewhere = () =>
      express()
        .get('/onward', (req, res) =>
          res.redirect(`http://127.0.0.1:${req.socket.localPort}/cb${req.url.slice('/onward'.length)}`),
        )
        .use(express.urlencoded(), (req, res) =>
          res.send(`<title>Client</title><pre>${JSON.stringify(req.body ?? req.query)}</pre>`),
        );
    site = (await serve(elsewhere)).replace('127.0.0.1', 'localhost');
    const routes = (host) =>
      host
        .get('/login', (req, res) => res.send('<form method="post"><button>Sign in</button></form>'))
        .post('/login', (req, res) => res.cookie('user', 'ann').redirect(req.query.return_to));
    const grants = [...CLIENT.grant_types, DEVICE];
    const developers = { allow: () => true, isAdmin: ({ id }) => id === 'admin', scopes: ['read'] };
    app = await startProvider(
      { loginPage: '/login', grants, developers, ...options },
      { client: { redirect_uris: [`${site}/cb`, `${site}/onward`], grant_types: grants, ...client }, routes },
    );
    tab = await newTab(tabOptions);
    if (user) await tab.context().addCookies([{ name: 'user', value: user, url: app.url }]);
  }
  const address = (params) => app.authorizeUrl({ redirect_uri: `${site}/cb`, ...params });
  const received = async (page = tab) => JSON.parse(await page.textContent('pre'));
  const redeem = async ({ code }) => (await app.redeem(code, { redirect_uri: `${site}/cb` })).body;

  it('goes from login through consent to a client on another origin, with no JavaScript', async () => {
    await start({ user: null, javaScriptEnabled: false });
    await tab.goto(address({ state: 's', redirect_uri: `${site}/onward` }));
    await press(tab, 'Sign in');
    expect(await tab.innerText('body'))
      .to.include('User ann')
      .and.include('Test app')
      .and.include(new URL(site).host)
      .and.include('Change your notes');
    await press(tab, 'Allow');
    expect(await received())
      .to.include({ state: 's', iss: app.url })
      .and.have.property('code');
  });

  it('takes a refusal, and an unticked scope, by keyboard', async () => {
    await start();
    async function type(...keys) {
      await tab.goto(address());
      for (const key of [...keys, 'Enter']) await tab.keyboard.press(key);
      return received();
    }
    expect((await type('Tab', 'Tab', 'Tab', 'Tab')).error).to.equal('access_denied');
    expect((await redeem(await type('Tab', 'Tab', 'Space', 'Tab'))).scope).to.equal('read');
  });

  it('keeps two tabs apart', async () => {
    await start();
    const second = await tab.context().newPage();
    await tab.goto(address({ state: '1' }));
    await second.goto(address({ state: '2' }));
    await press(second, 'Allow');
    await press(tab, 'Allow');
    expect([(await received()).state, (await received(second)).state]).to.deep.equal(['1', '2']);
  });

  it('asks afresh after Back, and explains a form that is sent again', async () => {
    await start();
    await tab.goto(address());
    const spent = await tab.inputValue('[name=transaction_id]');
    await press(tab, 'Cancel');
    await tab.goBack();
    await tab.locator('[name=transaction_id]').evaluate((input, value) => (input.value = value), spent);
    await press(tab, 'Allow');
    expect(await tab.innerText('main')).to.include('already answered');
    expect(await app.authority.listApps('ann')).to.deep.equal([]);
  });

  it('ignores a post from another origin, even with the right transaction, and cannot be framed', async () => {
    await start();
    await tab.goto(address());
    const id = await tab.inputValue('[name=transaction_id]');
    // The same site on another port, so that the cookie is sent.
    await tab.goto(site.replace('localhost', '127.0.0.1'));
    await tab.setContent(
      `<iframe src="${address()}"></iframe><form method="post" action="${app.url}/oauth/authorize/decision"><button name="transaction_id" value="${id}">Win</button></form>`,
    );
    expect(await tab.frames()[1].locator('[name=transaction_id]').count()).to.equal(0);
    await press(tab, 'Win');
    expect(await tab.innerText('main')).to.include('sent from another site');
  });

  it('posts the answer to the client with form_post', async () => {
    await start();
    await tab.goto(address({ response_mode: 'form_post', state: 'a"b' }));
    await tab.click('button.primary');
    const reply = await received();
    expect([tab.url(), reply.state, (await redeem(reply)).scope]).to.deep.equal([`${site}/cb`, 'a"b', 'read write']);
  });

  it("answers a pop-up's opener only if that is the redirect URI's origin", async () => {
    await start();
    async function messagesAt(origin, scope) {
      await tab.goto(origin);
      const open = (url) => {
        window.messages = [];
        addEventListener('message', ({ data }) => window.messages.push(data));
        window.open(url);
      };
      const [popup] = await Promise.all([
        tab.waitForEvent('popup'),
        tab.evaluate(open, address({ response_mode: 'web_message', scope })),
      ]);
      await Promise.all([
        popup.waitForEvent('close'),
        popup.click('button.primary', { noWaitAfter: true }).catch(() => {}),
      ]);
      if (origin === site) await tab.waitForFunction('messages.length > 0');
      else await tab.waitForTimeout(300);
      return tab.evaluate('messages');
    }
    const [{ type, response }] = await messagesAt(site, 'read');
    expect([type, (await redeem(response)).scope]).to.deep.equal(['authorization_response', 'read']);
    expect(await messagesAt(site.replace('localhost', '127.0.0.1'), 'write')).to.deep.equal([]);
  });

  it('lets a single-page app call the token endpoint, and not read a page', async () => {
    await start({ client: { token_endpoint_auth_method: 'none', grant_types: ['authorization_code'] } });
    const { code_verifier, challenge } = pkce();
    await tab.goto(address(challenge));
    await press(tab, 'Allow');
    const form = {
      grant_type: 'authorization_code',
      client_id: app.client.client_id,
      code: (await received()).code,
      code_verifier,
      redirect_uri: `${site}/cb`,
    };
    const call = async ([url, form]) => [
      await (
        await fetch(`${url}/oauth/token`, {
          method: 'POST',
          headers: { 'content-type': 'application/json' },
          body: JSON.stringify(form),
        })
      ).json(),
      await fetch(`${url}/oauth/apps`).catch(({ name }) => name),
    ];
    const [tokens, page] = await tab.evaluate(call, [app.url, form]);
    expect([(await app.api(tokens.access_token)).status, page]).to.deep.equal([200, 'TypeError']);
  });

  it('lets a developer register a client, and shows another user nothing of it', async () => {
    await start({ javaScriptEnabled: false });
    await tab.goto(`${app.url}/oauth/clients`);
    await press(tab, 'New client');
    await tab.getByLabel('Name, as users').fill('Mine');
    await tab.getByLabel('Redirect URIs').fill(`${site}/cb`);
    await press(tab, 'Create client');
    const clientId = await tab.innerText('#client-id');
    await app.authority.clients.authenticate({ clientId, secret: await tab.innerText('#secret') });

    await tab.context().addCookies([{ name: 'user', value: 'other', url: app.url }]);
    await press(tab, 'Make a new secret');
    expect(await tab.innerText('main')).to.include('You have no such client');
    expect((await tab.goto(`${app.url}/oauth/clients?client_id=${clientId}`)).status()).to.equal(404);
  });

  for (const [look, options] of Object.entries({
    'light, on a desktop': {},
    'dark, on a phone': { colorScheme: 'dark', viewport: { width: 320, height: 640 } },
  })) {
    it(`shows markup in a name as text, and passes axe on every page: ${look}`, async () => {
      const choices = () => [{ name: 'team', label: MARKUP, options: [{ value: MARKUP, label: MARKUP }] }];
      const client = { client_name: MARKUP, self_registered: true, tos_uri: `https://app.example/${MARKUP}` };
      await start({ user: 'admin', client, options: { choices }, ...options });
      const { client_id } = app.client;
      const refused = [];
      tab.on('console', (message) => /Content Security Policy/.test(message.text()) && refused.push(message.text()));
      await app.authority.apiKeys.create(client_id, { name: MARKUP });
      await actors(app.url, app.client, 'admin').approve({ redirect_uri: `${site}/cb`, scope: 'read' });
      await app.authority.issueTokens({ client: app.client, user: MARKUP });
      const { user_code } = (await app.post('/oauth/device_authorization', {})).body;

      const go = (path) => () => tab.goto(new URL(path, app.url).href);
      const steps = [
        [go(address()), true],
        [() => press(tab, 'Cancel')],
        [go(address({ client_id: MARKUP }))],
        [go('/oauth/apps'), true],
        [go('/oauth/clients'), true],
        [go('/oauth/clients?new=1')],
        [go(`/oauth/clients?client_id=${client_id}`), true],
        [() => press(tab, 'Make a new secret'), true],
        [go(`/oauth/device?user_code=${user_code}`)],
        [() => press(tab, 'Continue'), true],
        [() => press(tab, 'Allow')],
      ];
      for (const [step, namesClient] of steps) {
        await step();
        expect([await tab.locator('img, i').count(), refused]).to.deep.equal([0, []]);
        if (namesClient) expect(await tab.innerText('main')).to.include(MARKUP);
        await expectAccessible(tab);
        refused.length = 0;
      }
    });
  }
});
