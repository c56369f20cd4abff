import { expect } from 'chai';
import express from 'express';
import helmet from 'helmet';
import { expectAccessible, newTab } from '../support/browser.js';
import { serve } from '../support/http.js';
import { needs } from '../support/programs.js';
import { startProvider } from '../support/provider.js';

describe("the README's wiring behind a default helmet(), in Chromium", () => {
  needs('chromium');
  let app, site, tab;

  async function start({ options, delay, loginHeaders = {} } = {}) {
    const client = () =>
      express().use((req, res) => res.send(`<title>Client</title><pre>${JSON.stringify(req.query)}</pre>`));
    site = (await serve(client)).replace('127.0.0.1', 'localhost');

    function slowReplies(req, res, next) {
      const end = res.end.bind(res);
      if (delay) res.end = (...args) => setTimeout(end, delay, ...args);
      next();
    }
    const before = (host) =>
      host
        .use(helmet(), slowReplies)
        .use('/login', (req, res, next) => (res.set(loginHeaders), next()))
        .get('/login', (req, res) => res.send('<form method="post"><button>Sign in</button></form>'))
        .post('/login', (req, res) => res.cookie('user', 'ann').redirect(req.query.return_to));
    const routes = (host, provider) =>
      host.get('/consent', async (req, res) => {
        const { action, transactionId } = await provider.loadConsent(req);
        res.send(
          `<form method="post" action="${action}"><button name="transaction_id" value="${transactionId}">Allow</button></form>`,
        );
      });
    app = await startProvider(
      { loginPage: '/login', ...options },
      { client: { redirect_uris: [`${site}/cb`] }, before, routes },
    );
    tab = await newTab();
  }
  const address = (params) => app.authorizeUrl({ redirect_uri: undefined, state: 's', ...params });
  const click = (name, page = tab) => page.getByRole('button', { name }).click({ noWaitAfter: true });
  const signedIn = () => tab.context().addCookies([{ name: 'user', value: 'ann', url: app.url }]);

  async function expectWorking({ code, state }) {
    const { body } = await app.redeem(code, { redirect_uri: undefined });
    expect([state, (await app.api(body.access_token)).status]).to.deep.equal(['s', 200]);
  }
  const expectArrival = async () => expectWorking(JSON.parse(await tab.textContent('pre')));

  it('takes a new user through login and consent, and a returning one through login alone', async () => {
    await start();
    await tab.goto(address());
    await click('Sign in');
    await click('Allow');
    await expectArrival();

    tab = await newTab({ javaScriptEnabled: false });
    await tab.goto(address());
    await click('Sign in');
    await expectArrival();
  });

  it("takes the answer from the host's own consent page to the client", async () => {
    await start({ options: { consentPage: '/consent' } });
    await signedIn();
    await tab.goto(address());
    await click('Allow');
    await expectArrival();
  });

  it('has an accessible page for a browser that does not go on by itself', async () => {
    await start();
    await signedIn();
    await tab.goto(address());
    await click('Allow');
    await expectArrival();
    await tab.route(`${site}/**`, (route) => route.fulfill({ status: 204 }));
    await tab.goto(address());
    await expectAccessible(tab);
    expect(await tab.getByRole('link').getAttribute('href')).to.include(`${site}/cb?code=`);
  });

  async function openPopUp() {
    await tab.goto(site);
    const open = (url) => {
      window.reply = new Promise((resolve) => addEventListener('message', ({ data }) => resolve(data.response)));
      window.open(url);
    };
    const [popUp] = await Promise.all([
      tab.waitForEvent('popup'),
      tab.evaluate(open, address({ response_mode: 'web_message' })),
    ]);
    return popUp;
  }
  const lastClick = (popUp) => click('Allow', popUp).catch((error) => expect(error.message).to.match(/closed/));

  it("answers a pop-up's opener", async () => {
    await start();
    await signedIn();
    await lastClick(await openPopUp());
    await expectWorking(await tab.evaluate('reply'));
  });

  it("answers it after a login too, if the host's login page lets the opener be", async () => {
    await start({ loginHeaders: { 'Cross-Origin-Opener-Policy': 'unsafe-none' } });
    const popUp = await openPopUp();
    await click('Sign in', popUp);
    await lastClick(popUp);
    await expectWorking(await tab.evaluate('reply'));
  });

  it('gets the client its code when Allow is pressed twice', async () => {
    await start({ delay: 120 });
    await signedIn();
    await tab.goto(address());
    const posts = [];
    tab.on('request', (request) => request.method() === 'POST' && posts.push(request));
    await tab.getByRole('button', { name: 'Allow' }).evaluate((button) => {
      setTimeout(() => button.click());
      setTimeout(() => button.click(), 80);
    });
    await expectArrival();
    expect(posts).to.have.length(2);
  });
});
