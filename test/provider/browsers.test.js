// What browsers do, as requests. test/browser has the same in Chromium.
import { expect } from 'chai';
import { createServer, endpoint, grant } from 'grantwell';
import helmet from 'helmet';
import { eventually, travel } from '../support/clock.js';
import { expectRefusal, NAVIGATION, send, serve, transactionIn } from '../support/http.js';
import { actors, CALLBACK, DEVICE, startProvider } from '../support/provider.js';
import { onEveryStore } from '../support/stores.js';
import { dialog, express, sessions, signIn, startHandWired } from '../support/toolkit.js';

onEveryStore('a double click', (open) => {
  const start = async (options, more) => startProvider({ store: await open(), ...options }, more);

  it('gets the client a code from either request, for a few seconds, at either depth', async () => {
    for (const app of [await start(), await startHandWired({ store: await open() })]) {
      const page = await app.authorize({ state: 's' });
      const click = () => app.decide(page, { scope: 'read' }, NAVIGATION);
      const replies = [...(await Promise.all([click(), click()])), await click()];
      expect(replies.map(({ sent }) => sent?.state)).to.deep.equal(['s', 's', 's']);
      expect((await app.redeem(replies.at(-1).sent.code)).status).to.equal(200);
      travel(6);
      expect((await click()).status).to.equal(400);
    }
  });

  it('lets nothing else answer again: another answer, another user, or a program', async () => {
    const app = await start();
    const page = await app.authorize();
    await app.decide(page, { cancel: '1' }, NAVIGATION);
    const replies = [
      await app.decide(page, {}, NAVIGATION),
      await app.decide(page, { cancel: '1' }),
      await actors(app.url, app.client).decide(page, { cancel: '1' }, NAVIGATION),
    ];
    expect(replies.map(({ status }) => status)).to.deep.equal([400, 400, 400]);
    expect(await app.authority.transactions.spend(transactionIn(page))).to.equal(false);
    expect((await app.decide(page, { cancel: '1' }, NAVIGATION)).sent.error).to.equal('access_denied');
  });

  it('connects a device once, and says so both times', async () => {
    const app = await start({ grants: [DEVICE] }, { client: { grant_types: [DEVICE] } });
    const { user_code } = (await app.post('/oauth/device_authorization', {})).body;
    const page = await app.browser('/oauth/device', { form: { user_code } });
    const click = () => app.decide(page, {}, NAVIGATION);
    for (const { text } of [...(await Promise.all([click(), click()])), await click()])
      expect(text).to.include('Your device is connected');
  });
});

onEveryStore('a pushed request', (open) => {
  const push = async (app) => (await app.post('/oauth/par', { response_type: 'code', state: 's' })).body;

  it('survives reloads for as long as its page, and takes one answer', async () => {
    const app = await startProvider({ store: await open() });
    for (const answer of [{ cancel: '1' }, {}]) {
      const { request_uri } = await push(app);
      const first = await app.authorize({ request_uri });
      travel(400);
      const reloaded = await app.authorize({ request_uri });
      const click = () => app.decide(reloaded, answer, NAVIGATION);
      expect([(await click()).sent.state, (await click()).sent.state]).to.deep.equal(['s', 's']);
      expect([(await app.decide(first)).status, (await app.authorize({ request_uri })).status]).to.deep.equal([
        400, 400,
      ]);
    }
  });

  it('is not kept alive by reloading', async () => {
    const app = await startProvider({ store: await open() });
    const { request_uri } = await push(app);
    const reload = async (seconds) => (travel(seconds), (await app.authorize({ request_uri })).status);
    expect([await reload(0), await reload(540), await reload(540)]).to.deep.equal([200, 200, 400]);
  });

  it("is spent by a handler of the host's own", async () => {
    const app = await startProvider({ store: await open() });
    const url = await serve(() =>
      express().use(endpoint.loadPushedRequest(app.authority), (req, res) => res.json(req.query)),
    );
    const reference = { clientId: app.client.client_id, requestUri: (await push(app)).request_uri };
    expect(
      (await send(`${url}/?client_id=${reference.clientId}&request_uri=${reference.requestUri}`)).body.state,
    ).to.equal('s');
    await eventually(() =>
      app.authority.pushedRequests.get(reference).then(
        () => false,
        () => true,
      ),
    );
    await expectRefusal(app.authority.pushedRequests.get(reference), 'invalid_request_uri');
  });

  it('gives one code when consent is remembered, however many ask at once', async () => {
    const app = await startProvider({ store: await open() });
    await app.approve();
    const { request_uri } = await push(app);
    const replies = await Promise.all([1, 2, 3].map(() => app.authorize({ request_uri })));
    expect(replies.filter(({ sent }) => sent?.code)).to.have.length(1);
  });

  it('is spent when it is shown, if the transaction is kept where the authority cannot see it answered', async () => {
    const app = await startProvider({ store: await open() });
    const { authority, client } = app;
    const server = createServer().grant(grant.code(authority.issueCode));
    server.serializeClient(({ client_id }) => client_id);
    const steps = [endpoint.loadPushedRequest(authority), server.authorize(authority.validateRequest), dialog];
    const url = await serve(() => express().use(sessions(), signIn, steps, server.errorHandler()));
    const address = `${url}/?client_id=${client.client_id}&request_uri=${(await push(app)).request_uri}`;
    expect([(await send(address)).status, (await send(address)).status]).to.deep.equal([200, 400]);
  });
});

describe("headers that the host's middleware set", () => {
  function hostWide(req, res, next) {
    res.set({ 'Access-Control-Allow-Origin': 'https://any.example', 'Access-Control-Allow-Credentials': 'true' });
    res.set({ 'CDN-Cache-Control': 'max-age=60', 'Surrogate-Control': 'max-age=60' });
    next();
  }
  const start = (options) =>
    startProvider(
      { loginPage: '/login', ...options },
      { before: (host) => host.use(helmet({ crossOriginEmbedderPolicy: true }), hostWide) },
    );

  it('cut off no opener, and let no other origin or cache have a page or a redirect', async () => {
    const app = await start();
    const page = await app.authorize();
    const flow = [await send(app.authorizeUrl()), page, await app.decide(page), await app.authorize()];
    flow.push(await app.authorize({ client_id: 'unknown' }));
    const apps = await app.browser('/oauth/apps');
    for (const { headers } of flow) expect(headers['cross-origin-opener-policy']).to.equal('unsafe-none');
    for (const { headers } of [...flow, apps]) {
      expect(
        Object.keys(headers).filter((name) => /^(access-control|cdn|surrogate)|embedder/.test(name)),
      ).to.deep.equal([]);
    }
    expect(apps.headers['cross-origin-opener-policy']).to.equal('same-origin');
  });

  it("bring a page in place of the redirect only where a form's policy would stop a browser", async () => {
    const [app, bare] = [await start(), await startProvider()];
    expect((await app.decide(await app.authorize(), {}, NAVIGATION)).status).to.equal(302);
    await bare.approve();
    const visit = (site, headers) => site.browser(site.authorizeUrl({ state: '"><' }), { headers });
    expect([(await visit(app)).status, (await visit(bare, NAVIGATION)).status]).to.deep.equal([302, 302]);
    expect((await visit(app, { 'sec-fetch-dest': 'iframe' })).status).to.equal(302);
    expect((await send(app.authorizeUrl(), { headers: NAVIGATION })).location).to.match(/^\/login/);

    const { status, text, headers } = await visit(app, NAVIGATION);
    expect([status, headers['cache-control']]).to.deep.equal([200, 'no-store']);
    expect(text).to.include(`content="0; url=${CALLBACK}?code=`).and.include(`href="${CALLBACK}?code=`);
  });
});
