import { expect } from 'chai';
import { createProvider, englishWords, MemoryStore } from 'grantwell';
import { NAVIGATION, pkce, send, transactionIn } from '../support/http.js';
import { CALLBACK, CLIENT, DEVICE, SCOPES, startProvider, userFromCookie } from '../support/provider.js';
import { intercepted } from '../support/stores.js';

const FRENCH = { allow: 'Autoriser', unknownClient: 'Client inconnu', scopes: { read: 'Lire vos notes' } };
const langOf = (page) => /<html lang="(.*?)" dir="(.*?)"/.exec(page.text).slice(1).join(' ');

/** What a person reads: the text outside code, and what a screen reader is told. */
function readable({ text }) {
  const labels = [...text.matchAll(/aria-label="(.*?)"/g)].map(([, label]) => label);
  const body = text.replace(/<(style|script|code|textarea)[^]*?<\/\1>|<bdi lang="en">.*?<\/bdi>/g, '');
  return [body.replace(/<[^>]*>|&#?\w+;/g, ' '), ...labels].join(' ');
}

describe('the words of the pages', () => {
  it('all come from the catalogue', async () => {
    // A language with no Latin letters, in which nothing of the host's or a client's has any.
    const greek = (text) => text.replace(/\{\w+\}|[a-z]/gi, (part) => (part.length > 1 ? part : 'λ'));
    const { scopes, ...phrases } = englishWords;
    const el = Object.fromEntries(Object.entries(phrases).map(([name, text]) => [name, greek(text)]));
    el.scopes = Object.fromEntries(Object.entries({ ...SCOPES, ...scopes }).map(([name]) => [name, 'λ']));
    let isDown = false;
    const app = await startProvider(
      {
        store: intercepted((method, args, proceed) => (isDown ? Promise.reject(new Error('down')) : proceed())),
        translations: { el },
        language: () => 'el',
        brand: { name: 'λ' },
        currentUser: (req) => userFromCookie(req) && { id: '1', name: 'λ', admin: !/plain/.test(req.headers.cookie) },
        developers: { isAdmin: (user) => user.admin },
        grants: [...CLIENT.grant_types, DEVICE],
        requireOfflineAccess: true,
        choices: ({ lang }) => [{ name: 'team', label: greek(lang), options: [{ value: '1', label: 'λ' }] }],
      },
      {
        client: {
          client_name: 'λ',
          scope: 'read offline_access',
          grant_types: [...CLIENT.grant_types, DEVICE],
          self_registered: true,
          tos_uri: CALLBACK,
          owner: '1',
        },
      },
    );
    const { client_id } = app.client;
    const clients = (form) => app.browser('/oauth/clients', { form });
    const { user_code } = (await app.post('/oauth/device_authorization', {})).body;
    const deviceConsent = await app.browser('/oauth/device', { form: { user_code } });

    const pages = {
      consent: await app.authorize(),
      refused: await app.decide(await app.authorize(), { cancel: '1' }),
      formPost: await app.decide(await app.authorize({ response_mode: 'form_post' })),
      webMessage: await app.authorize({ response_mode: 'web_message' }),
      badScope: await app.authorize({ scope: 'other' }),
      unknownClient: await app.authorize({ client_id: 'other' }),
      badRedirect: await app.authorize({ redirect_uri: `${CALLBACK}/other` }),
      expired: await app.browser('/oauth/authorize/decision', { form: { transaction_id: 'other' } }),
      crossSite: await app.decide(deviceConsent, {}, { origin: 'null' }),
      signIn: await send(`${app.url}/oauth/apps`),
      signedOut: await send(`${app.url}/oauth/apps`, { form: {} }),
      device: await app.browser('/oauth/device', { form: { user_code: '1' } }),
      deviceConsent,
      deviceDone: await app.decide(deviceConsent),
      apps: await app.browser('/oauth/apps?revoked=1'),
      forbidden: await send(`${app.url}/oauth/clients`, { headers: { cookie: 'user=plain' } }),
      list: await app.browser('/oauth/clients'),
      newClient: await app.browser('/oauth/clients?new=1'),
      noName: await clients({ intent: 'create' }),
      badUri: await clients({ intent: 'create', client_name: 'λ', redirect_uris: '1' }),
      newKey: await clients({ intent: 'create_key', client_id, scope: 'read' }),
      missing: await app.browser('/oauth/clients?client_id=other'),
      down: await ((isDown = true), app.browser('/oauth/apps')),
    };
    for (const [name, page] of Object.entries(pages)) {
      const data = new RegExp(`app\\.example|offline_access|\\bread\\b|${user_code}`, 'g');
      expect(langOf(page), name).to.equal('el ltr');
      expect(
        readable(page)
          .replace(data, '')
          .match(/[a-z]+/gi),
        name,
      ).to.equal(null);
    }
  });

  it("are in the host's language, else the client's, else the browser's, else English", async () => {
    const app = await startProvider({
      translations: { fr: FRENCH, 'pt-BR': {}, ar: {}, 'az-Arab': {} },
      language: async (req) => req.headers['x-own'],
    });
    for (const [own, ui_locales, accepted, expected] of [
      ['ar', 'fr', 'pt-BR', 'ar rtl'],
      ['xx', 'de fr-CA ar', 'pt-BR', 'fr ltr'],
      ['', 'de', 'de, fr;q=0.5, PT-br;q=0.8', 'pt-BR ltr'],
      ['', '', 'pt-PT', 'pt-BR ltr'],
      ['', '', 'az-Arab-IR', 'az-Arab rtl'],
      ['', '', 'en-US, fr;q=0.9', 'en ltr'],
      ['', '__proto__ "><', 'fr;q=0, *, ;;,', 'en ltr'],
    ]) {
      const headers = { 'x-own': own, 'accept-language': accepted };
      expect(langOf(await app.browser(app.authorizeUrl({ ui_locales }), { headers }))).to.equal(expected);
    }
  });

  it('keep to ui_locales when it is pushed or posted, and on the next page', async () => {
    const app = await startProvider({ translations: { fr: FRENCH } });
    const params = {
      response_type: 'code',
      client_id: app.client.client_id,
      response_mode: 'form_post',
      ui_locales: 'fr',
    };
    const { request_uri } = (await app.post('/oauth/par', { ...params, ...pkce().challenge })).body;
    const pushed = await app.authorize({ request_uri });
    const posted = await app.browser('/oauth/authorize', { form: params });
    const [, action] = /action="(.*?)"/.exec(posted.text);
    const next = await app.browser(action, { form: { transaction_id: transactionIn(posted) }, headers: NAVIGATION });
    expect([pushed, posted, next].map(langOf)).to.deep.equal(['fr ltr', 'fr ltr', 'fr ltr']);
  });

  it('fall back word by word, through the wider language to English', async () => {
    const app = await startProvider({
      scopes: { ...SCOPES, 'repo:*': { description: 'Open *' } },
      translations: {
        en: { cancel: 'No thanks' },
        fr: { ...FRENCH, scopes: { ...FRENCH.scopes, 'repo:*': 'Ouvrir *' } },
        'fr-CA': { allow: '', consentQuestion: '{client} <i>veut</i> entrer' },
      },
    });
    const { client_id } = await app.addClient({ scope: 'read write repo:*' });
    const page = await app.authorize({ client_id, ui_locales: 'fr-CA', scope: 'read write repo:7' });
    for (const words of ['Autoriser', 'No thanks', 'It will be able to', 'Lire vos notes', SCOPES.write, 'Ouvrir 7']) {
      expect(page.text).to.contain(words);
    }
    expect(page.text).to.contain('<bdi>Test app</bdi> &lt;i&gt;veut');
  });

  it('give dates in the language, and leave errors for clients in English', async () => {
    const app = await startProvider({ translations: { fr: FRENCH }, language: () => 'fr' });
    await app.connect();
    const today = new Date().toLocaleDateString('fr', { dateStyle: 'medium', timeZone: 'UTC' });
    expect((await app.browser('/oauth/apps')).text).to.contain(`Since ${today}`);
    expect((await app.authorize({ client_id: 'other' })).text).to.contain('Client inconnu');
    expect((await app.authorize({ scope: 'other' })).sent.error_description).to.match(/^Scope is unknown/);
  });

  it("reach the host's own views and consent page", async () => {
    const views = { error: ({ lang, dir, words, description }) => [lang, dir, words.allow, description].join() };
    const routes = (app, provider) =>
      app.get('/consent', async (req, res) => res.json(await provider.loadConsent(req)));
    const app = await startProvider({ translations: { fr: FRENCH }, views, consentPage: '/consent' }, { routes });
    expect((await app.authorize({ client_id: 'other', ui_locales: 'fr' })).text).to.equal(
      'fr,ltr,Autoriser,Client inconnu',
    );
    const { body } = await app.browser((await app.authorize({ ui_locales: 'fr' })).location);
    expect([body.lang, body.words.allow, body.scopes[0].description]).to.deep.equal([
      'fr',
      'Autoriser',
      'Lire vos notes',
    ]);
  });

  it('are checked at start-up', () => {
    const options = { issuer: 'https://auth.example', store: new MemoryStore(), currentUser: () => undefined };
    for (const [more, advice] of [
      [{ translations: { fr_FR: {} } }, 'language tags such as'],
      [{ translations: { fr: 'fr.json' } }, 'must be an object'],
      [{ translations: { fr: { alow: 'Oui' } } }, 'no phrase "alow"'],
      [{ translations: { fr: { allow: 1 } } }, 'must be a string'],
      [{ translations: { fr: { since: 'Depuis {jour}' } } }, '{jour}, which is not in "Since {date}"'],
      [{ language: () => 'fr' }, '"translations", which is missing'],
    ]) {
      expect(() => createProvider({ ...options, ...more })).to.throw(TypeError, advice);
    }
  });
});
