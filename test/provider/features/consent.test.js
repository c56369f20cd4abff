import { expect } from 'chai';
import { exchange, grant } from 'grantwell';
import { travel } from '../../support/clock.js';
import { agent } from '../../support/http.js';
import { actors, CLIENT, DEVICE, startProvider } from '../../support/provider.js';
import { intercepted } from '../../support/stores.js';
import { warnings } from '../../support/warnings.js';

const WORKSPACES = { w1: 'Acme', w2: 'Initech', w3: 'Hooli' };

/** `offered.values` are the workspaces that the user has at the moment. */
async function start(values, options, more) {
  const offered = { values, asked: [] };
  async function choices(input) {
    offered.asked.push(input);
    return [
      {
        name: 'workspace',
        label: 'Workspace',
        options: offered.values.map((value) => ({ value, label: WORKSPACES[value] })),
      },
    ];
  }
  const grants = [...CLIENT.grant_types, DEVICE];
  const app = await startProvider({ choices, grants, ...options }, { client: { grant_types: grants }, ...more });
  const claimsIn = async ({ body }) => (await app.api(body.access_token)).body.info.claims;
  return { ...app, offered, claimsIn, claimsOf: async ({ sent }) => claimsIn(await app.redeem(sent.code)) };
}

describe('a choice', () => {
  it('among several is always put to the user, and becomes a claim', async () => {
    const app = await start(['w1', 'w2']);
    await app.authority.clients.update(app.client.client_id, { skip_consent: true });
    for (const workspace of ['w2', 'w2', 'w1']) {
      const page = await app.authorize({ scope: 'read' });
      expect(page.text).to.include('Acme').and.include('Initech');
      expect(await app.claimsOf(await app.decide(page, { choice_workspace: workspace }))).to.deep.equal({ workspace });
    }
    expect(app.offered.asked[0]).to.deep.include({ userId: app.userId, scope: ['read'] });
  });

  it('has the last answer ticked while that is on offer, for a device too', async () => {
    const app = await start(['w1', 'w2', 'w3']);
    const tickedIn = ({ text }) =>
      [...text.matchAll(/name="choice_workspace" value="(\w+)" checked/g)].map((m) => m[1]);
    expect(tickedIn(await app.authorize())).to.deep.equal(['w1']);
    for (const choice_workspace of ['w2', 'w3', 'w2']) {
      await app.claimsOf(await app.decide(await app.authorize(), { choice_workspace }));
      expect(tickedIn(await app.authorize())).to.deep.equal([choice_workspace]);
    }
    const { user_code } = (await app.post('/oauth/device_authorization', {})).body;
    expect(tickedIn(await app.browser('/oauth/device', { form: { user_code } }))).to.deep.equal(['w2']);
    app.offered.values = ['w1', 'w3'];
    expect(tickedIn(await app.authorize())).to.deep.equal(['w3']);
    for (const workspace of ['w1', 'w3', 'w1', 'w3', 'w1']) {
      travel(1);
      await app.authority.issueTokens({ client: app.client, user: app.userId, claims: { workspace } });
      expect(tickedIn(await app.authorize())).to.deep.equal([workspace]);
    }
  });

  it('takes only a value that was offered in that transaction, and needs none to refuse', async () => {
    const app = await start(['w1', 'w2']);
    const page = await app.authorize();
    app.offered.values = ['w1', 'w3'];
    for (const choice_workspace of ['w3', undefined, ['w1', 'w2'], 'Acme'])
      expect((await app.decide(page, { choice_workspace, choice_other: 'x' })).sent).to.include({
        error: 'invalid_request',
      });
    expect(await app.authority.listApps(app.userId)).to.deep.equal([]);
    expect(await app.claimsOf(await app.decide(page, { choice_workspace: 'w2', choice_role: 'admin' }))).to.deep.equal({
      workspace: 'w2',
    });
    expect((await app.decide(await app.authorize(), { cancel: '' })).sent.error).to.equal('access_denied');
  });

  it('of one is taken, and consent is remembered only while it is the same one', async () => {
    const app = await start(['w1']);
    expect(await app.claimsOf(await app.decide(await app.authorize()))).to.deep.equal({ workspace: 'w1' });
    expect(await app.claimsOf(await app.authorize())).to.deep.equal({ workspace: 'w1' });
    app.offered.values = ['w2'];
    await app.decide(await app.authorize({ scope: 'read' }));
    expect((await app.authorize({ scope: 'write' })).status).to.equal(200);
    await app.authority.clients.update(app.client.client_id, { skip_consent: true });
    expect(await app.claimsOf(await app.authorize())).to.deep.equal({ workspace: 'w2' });
  });

  it('of none refuses the request, and a device is asked and refused in the same way', async () => {
    const app = await start(['w1', 'w2']);
    async function viaDevice(form) {
      const { user_code, device_code } = (await app.post('/oauth/device_authorization', {})).body;
      const page = await app.browser('/oauth/device', { form: { user_code } });
      if (form) await app.decide(page, form);
      return app.token({ grant_type: DEVICE, device_code });
    }
    expect(await app.claimsIn(await viaDevice({ choice_workspace: 'w2' }))).to.deep.equal({ workspace: 'w2' });
    app.offered.values = [];
    expect([(await app.authorize()).sent.error, (await viaDevice()).body.error]).to.deep.equal([
      'access_denied',
      'access_denied',
    ]);
  });

  it('that the host got wrong is an error that says how', async () => {
    const good = { name: 'workspace', label: 'Workspace', options: [{ value: 'w1', label: 'Acme' }] };
    for (const [given, reason] of [
      [undefined, /a list/],
      [[good, good], /twice/],
      [[{ ...good, name: 'sub' }], /"sub"/],
      [[{ ...good, name: 'a[b]' }], /form can carry/],
      [[{ ...good, options: [{ value: 1, label: 'One' }] }], /string/],
    ]) {
      const { authorize, errors } = await startProvider({ choices: () => given });
      expect((await authorize()).sent.error).to.equal('server_error');
      expect(errors[0].message).to.match(reason);
    }
  });
});

describe('the consent page', () => {
  const links = {
    client_uri: 'https://app.example/',
    tos_uri: 'https://app.example/terms',
    policy_uri: 'https://app.example/privacy',
  };
  const logo_uri = 'https://cdn.example/logo.png';

  it("links to the client's pages, and shows the logo only of one that the host vouches for", async () => {
    for (const self_registered of [false, true]) {
      const { authorize } = await startProvider({}, { client: { ...links, logo_uri, self_registered } });
      const { text, headers } = await authorize();
      for (const link of Object.values(links))
        expect(text).to.include(`href="${link}" target="_blank" rel="noopener noreferrer"`);
      expect(
        [text, headers['content-security-policy']].map((part) => part.includes('https://cdn.example')),
      ).to.deep.equal([!self_registered, !self_registered]);
    }
    for (const unsafe of ['http://cdn.example/logo.png', "https://a;script-src'unsafe-inline'/"])
      expect((await (await startProvider({}, { client: { logo_uri: unsafe } })).authorize()).text).to.not.include(
        '<img',
      );
  });

  it('leads another user through login and back, to a request of any kind', async () => {
    const app = await start(['w1'], { loginPage: '/login' });
    const { request_uri } = (await app.post('/oauth/par', { response_type: 'code', state: 's' })).body;
    const { user_code } = (await app.post('/oauth/device_authorization', {})).body;
    async function asAnother(page) {
      const link = new URL(/href="([^"]+)">Not you/.exec(page.text)[1].replaceAll('&amp;', '&'), app.url);
      expect([link.pathname, link.searchParams.get('prompt')]).to.deep.equal(['/login', 'select_account']);
      const another = actors(app.url, app.client);
      return { ...another, page: await another.browser(link.searchParams.get('return_to')) };
    }
    const form = { response_type: 'code', client_id: app.client.client_id, state: 's' };
    for (const page of [
      await app.authorize({ state: 's' }),
      await app.authorize({ request_uri }),
      await app.browser('/oauth/authorize', { form }),
    ]) {
      const another = await asAnother(page);
      expect((await another.decide(another.page)).sent)
        .to.include({ state: 's' })
        .and.have.property('code');
    }
    expect((await asAnother(await app.browser('/oauth/device', { form: { user_code } }))).page.text).to.include(
      user_code,
    );
    expect((await (await start(['w1'])).authorize()).text).to.not.include('Not you');
  });

  it("gives all of that to the host's own view, and to loadConsent", async () => {
    const routes = (app, provider) =>
      app.get('/consent', async (req, res) => res.json(await provider.loadConsent(req)));
    const loginPage = (returnTo, { prompt }) => `/login/${prompt}?to=${encodeURIComponent(returnTo)}`;
    const more = { routes, client: { ...links, logo_uri } };
    const [viewed, loaded] = [
      await start(['w1', 'w2'], { loginPage, views: { consent: JSON.stringify } }, more),
      await start(['w1', 'w2'], { loginPage, consentPage: '/consent' }, more),
    ];
    for (const data of [
      JSON.parse((await viewed.authorize()).text),
      (await loaded.browser((await loaded.authorize()).location)).body,
    ]) {
      expect(data.client).to.include({
        logo: logo_uri,
        website: links.client_uri,
        terms: links.tos_uri,
        privacy: links.policy_uri,
      });
      expect(data.choices[0].options.map(({ label }) => label)).to.deep.equal(['Acme', 'Initech']);
      expect(data.switchUserHref).to.include('/login/select_account?to=%2Foauth%2Fauthorize');
    }
  });
});

describe('the connected apps page', () => {
  it('shows what was chosen and when the app last got tokens, which a check does not write', async () => {
    let writes = 0;
    const store = intercepted((method, args, proceed) => (method === 'get' || writes++, proceed()));
    const app = await start(['w1', 'w2'], { store });
    const connect = async (choice_workspace) =>
      (await app.redeem((await app.decide(await app.authorize(), { choice_workspace })).sent.code)).body;
    const [first] = [await connect('w1'), await connect('w2')];
    travel(3 * 86_400);
    const { access_token } = (await app.refresh(first.refresh_token)).body;
    writes = 0;
    expect([(await app.api(access_token)).status, writes]).to.deep.equal([200, 0]);

    const today = new Intl.DateTimeFormat('en-GB', { dateStyle: 'medium', timeZone: 'UTC' }).format(new Date());
    const shown = async () => (await app.browser('/oauth/apps')).text;
    expect(await shown())
      .to.include(`Last active ${today}`)
      .and.include('Acme')
      .and.include('Initech')
      .and.not.include(`Since ${today}`);
    app.offered.values = ['w1'];
    expect(await shown())
      .to.include('Acme')
      .and.include('w2');
    app.offered.values = undefined;
    expect([(await shown()).includes('Revoke'), app.errors.length]).to.deep.equal([true, 1]);
  });
});

describe('extending the provider', () => {
  it('warns of a handler that it would never call, and of none that it does', async () => {
    const { provider, token, authorizeUrl, url } = await startProvider();
    const seen = warnings();
    provider.server.exchange('urn:example:otp', ({ params }) => ({ accessToken: params.otp }));
    provider.server.grant('*', (req) => ({ nonce: req.query.nonce }));
    provider.server.grant('own', {
      request: (req) => ({ clientID: req.query.client_id }),
      response: (transaction, res) => res.end(transaction.req.nonce),
    });
    const browser = agent(url, { user: 'u' });
    const page = await browser(authorizeUrl({ response_type: 'own', nonce: 'n' }));
    expect((await actors(url, {}, 'u').decide(page)).text).to.equal('n');
    expect([(await token({ grant_type: 'urn:example:otp', otp: 't' })).body.access_token, seen]).to.deep.equal([
      't',
      [],
    ]);

    provider.server.exchange(exchange.refreshToken(() => false));
    provider.server.exchange('*', (req, res, next) => next());
    provider.server.grant(grant.code(() => false));
    provider.server.serializeClient((client) => client.client_id);
    expect(seen).to.have.length(4);
    expect(seen[0]).to.match(/never called for refresh_token,.*"policy"/);
    expect(seen[1]).to.include('authorization_code, refresh_token, client_credentials');
  });
});
