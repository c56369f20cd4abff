import { createRequire } from 'node:module';
import { mock } from 'node:test';
import { expect } from 'chai';
import { agent, basic, encode, expectError, serve } from '../../support/http.js';
import { afterTest } from '../../support/lifetime.js';
import { sessions } from '../../support/toolkit.js';
import { createApp } from './app.js';
import { compareApps, drive, GRANTS, REQUEST } from './compare.js';

const require = createRequire(import.meta.url);
const theirs = require('oauth2orize');
const ours = require('../../../dist/index.js');

const SHAPES = [
  'one',
  'two',
  'params',
  'all',
  'gap',
  'number',
  'refused',
  'nothing',
  'token',
  'grant',
  'denied',
  'own',
  'internal',
];

const start = (oauth2orize, settings) => drive(createApp(oauth2orize, settings));
const compare = (settings, script) => compareApps(createApp(theirs, settings), createApp(ours, settings), script);

describe('one application on oauth2orize and on Grantwell', () => {
  beforeEach(() => {
    const log = mock.method(console, 'error', () => {});
    afterTest(() => log.mock.restore());
  });

  for (const arity of [0, 2, 3, 4, 5, 6, 7, 8]) {
    it(`gives callbacks of arity ${arity} the same arguments`, () =>
      compare({ arity }, async ({ authorize, begin, post, get, token }) => {
        for (const more of [
          {},
          { response_type: 'token' },
          { scope: undefined, redirect_uri: undefined, state: undefined },
        ]) {
          await authorize({ ...more, now: 1 });
          await post('/decision', { transaction_id: await begin(more), allow: 'yes' });
          await get('/resume', { transaction_id: await begin(more), now: 1 });
        }
        for (const [grant_type, form] of Object.entries(GRANTS)) {
          for (const scope of ['a b', undefined]) await token({ grant_type, ...form, scope });
        }
      }));
  }

  it('takes every shape of done', () =>
    compare({}, async ({ authorize, token }) => {
      for (const shape of SHAPES) {
        for (const [grant_type, form] of Object.entries(GRANTS)) await token({ grant_type, ...form, shape });
        await authorize({ now: 1, shape });
        if (!['two', 'all', 'gap'].includes(shape)) await authorize({ now: 1, shape, response_type: 'token' });
      }
    }));

  it('refuses the same requests in the same way', () =>
    compare({}, async ({ authorize, begin, post, token }) => {
      for (const client_id of ['unknown', 'blocked', 'failing', 'nowhere', undefined])
        await authorize({ client_id, now: 1 });
      for (const response_type of [undefined, 'nonsense']) await authorize({ response_type });
      for (const response_type of ['code', 'token']) {
        await authorize({ response_type, fail: 1 });
        for (const form of [
          { cancel: 'Deny' },
          { cancel: '' },
          { allow: 'no' },
          { cancel: 'Deny', allow: 'yes' },
          { gone: 1 },
          { incomplete: 1 },
        ]) {
          await post('/decision', { transaction_id: await begin({ response_type }, '/plain'), ...form });
        }
      }
      for (const grant_type of [...Object.keys(GRANTS), 'nonsense']) await token({ grant_type });
      await post('/token', { grant_type: 'client_credentials' }, basic('app', 'wrong'));
      await post('/token', { grant_type: 'client_credentials', client_id: 'app', client_secret: 'secret' });
    }));

  it("lets a code grant's extend add to the reply, or refuse", () =>
    compare({}, async ({ authorize }) => {
      for (const response_type of ['code', 'short'])
        for (const extend of ['added', 'refused', undefined]) await authorize({ now: 1, response_type, extend });
    }));

  it('keeps what a request phase puts on the request or in its query', () =>
    compare({ arity: 7 }, async ({ authorize }) => {
      await authorize({ now: 1, tenant: 't' });
      await authorize({ now: 1, alias: 'c d' });
    }));

  it('takes a transaction from each kind of loader, and an error with only an address', () =>
    compare({}, async ({ get, post, begin }) => {
      for (const path of ['/resume-unloaded', '/resume-loader', '/bare']) await get(path, { now: 1 });
      await post('/spread', { transaction_id: await begin() });
    }));

  it('takes an empty option for one that was left out, and patterns among the separators', async () => {
    const empty = { userProperty: null, sessionKey: '', idLength: 0, transactionField: null, cancelField: '' };
    for (const options of [{ ...empty, scopeSeparator: null }, { scopeSeparator: [/;/, ','] }]) {
      await compare({ arity: 5, options }, async ({ begin, post, token }) => {
        await post('/decision', { transaction_id: await begin({ scope: 'a;b' }), cancel: 1 });
        await token({ grant_type: 'client_credentials', scope: 'a;b' });
      });
    }
  });

  it('honours the options', async () => {
    const options = {
      userProperty: 'account',
      sessionKey: 'pending',
      idLength: 12,
      transactionField: 'tx',
      cancelField: 'no',
      scopeSeparator: [' ', ','],
    };
    const { replies } = await compare({ arity: 5, options }, async ({ begin, post, get, token, authorize }) => {
      for (const scope of ['a,b', 'a b,c', 'a']) {
        await post('/decision', { tx: await begin({ scope }), cancel: 'ignored' });
        await token({ grant_type: 'client_credentials', scope });
      }
      await post(`/decision?tx=${await begin()}`, { no: 1 });
      await post('/unloaded', {});
      await get('/resume-own', { now: 1 });
      for (const mode of ['custom', 'query', 'fragment', 'nonsense']) {
        for (const more of [{ now: 1 }, { fail: 1 }, { now: 1, response_type: 'token' }])
          await authorize({ mode, ...more });
      }
      await authorize({ now: 1, response_mode: 'form_post' });
    });
    expect(replies[0].body.transactionID).to.have.length(12);
  });

  for (const store of [undefined, 'custom', 'legacy']) {
    it(`stores, resumes and ends transactions in the ${store ?? 'session'} store`, () =>
      compare({ store, arity: 7 }, async ({ begin, post, get }) => {
        const transaction_id = await begin({ extra: 'kept' });
        await get('/resume', { transaction_id });
        await post('/decision', { transaction_id });
        for (const name of ['authorizationErrorHandler', 'authorizationError', 'authorizeError']) {
          for (const response_type of ['code', 'token', 'two one'])
            await post(`/${name}`, { transaction_id: await begin({ response_type }) });
        }
      }));
  }

  it('runs grants and exchanges of its own', () =>
    compare({}, async ({ authorize, begin, post, token }) => {
      for (const response_type of ['one two', 'two one', 'one']) await authorize({ response_type, now: 1, extra: 'e' });
      await post('/decision', { transaction_id: await begin({ response_type: 'one two' }), cancel: 1 });
      for (const grant_type of ['by-string', 'byFunction']) await token({ grant_type, code: 'c' });
    }));

  it('runs the pkce, openid, jwt-bearer and device-code plugins', async () => {
    const { log } = await compare({ plugins: true, arity: 6 }, async ({ authorize, begin, post, token }) => {
      for (const code_challenge_method of ['S256', 'plain', undefined])
        await authorize({ now: 1, code_challenge: 'anything', code_challenge_method });
      await token({ grant_type: 'authorization_code', code: 'c', code_verifier: 'anything' });
      for (const response_type of ['id_token', 'code id_token', 'id_token code']) {
        for (const cancel of [undefined, 1])
          await post('/decision', {
            transaction_id: await begin({ response_type, nonce: 'n', prompt: 'login' }),
            cancel,
          });
        await authorize({ response_type, nonce: 'n', fail: 1 });
      }
      await post('/device', { scope: 'a' }, basic('app', 'secret'));
      for (const cancel of [undefined, 1])
        await post('/decision', { transaction_id: await begin({ response_type: 'device_code' }), cancel });
      for (const shape of ['two', 'refused']) {
        await token({ grant_type: 'urn:device', device_code: 'd', shape });
        await token({ grant_type: 'urn:jwt', assertion: 'a.b.c', shape });
      }
      await token({ grant_type: 'urn:jwt' });
    });
    expect(log.map(([name]) => name)).to.include.members([
      'idToken',
      'hybrid id',
      'start',
      'activate',
      'device',
      'jwt',
    ]);
  });

  it('completes a transaction that oauth2orize left in the session', async () => {
    const session = sessions();
    const [before, after] = [await start(theirs, { session }), await start(ours, { session })];
    const browser = agent(before.url, { user: 'u' });
    const form = { transaction_id: (await browser(`/authorize?${encode(REQUEST)}`)).body.transactionID };
    expect((await browser(`${after.url}/decision`, { form })).sent).to.deep.equal({ code: 'access', state: 'x y' });
    expectError(await browser(`${after.url}/decision`, { form }), 400, 'invalid_request');
  });

  it('keeps what is no string from callbacks and plugins, where oauth2orize passes it on', async () => {
    const [before, after] = [await start(theirs, { arity: 5 }), await start(ours, { arity: 5 })];
    for (const { token } of [before, after]) {
      await token({ grant_type: 'authorization_code', 'code[$ne]': 'x' });
      await token({ grant_type: 'authorization_code', code: 'c', 'other[$ne]': 'x' });
    }
    expect([before, after].map(({ log }) => JSON.stringify(log).includes('$ne'))).to.deep.equal([true, false]);
    expect(after.replies.map(({ status }) => status)).to.deep.equal([400, 200]);
  });

  it('answers a request that is only an object with a body, and challenges invalid_client alone', async () => {
    for (const oauth2orize of [theirs, ours]) {
      const server = oauth2orize().exchange(
        oauth2orize.exchange.password((client, name, password, done) => done(null, name)),
      );
      const req = { user: {}, body: { grant_type: 'password', username: 'u', password: 'p' } };
      expect(await new Promise((end, fail) => server.token()(req, { setHeader() {}, end }, fail))).to.include('"u"');

      const error = new oauth2orize.TokenError('No', 'invalid_grant', null, 401);
      const url = await serve(() => (req, res) => server.errorHandler()(error, req, res));
      expect((await agent(url)('/')).headers).to.not.have.property('www-authenticate');
    }
  });

  it("runs an application's unit tests, whose request and response are mocks", async () => {
    for (const oauth2orize of [theirs, ours]) {
      const server = oauth2orize().grant(oauth2orize.grant.code((client, uri, user, done) => done(null, 'c')));
      const authorize = server.authorize(
        (id, uri, done) => done(null, { id }, uri),
        (client, user, done) => done(null, true),
        (req, transaction, done) => ((req.completed = true), done()),
      );
      const req = { query: REQUEST, user: { id: 'u' } };
      const location = await new Promise((redirect, fail) => authorize(req, { redirect }, fail));
      expect([location, req.completed]).to.deep.equal(['https://app.example/cb?code=c&state=x%20y', true]);
    }
  });

  it('runs the serializers when it is called with a value, and gives errors the same defaults', async () => {
    for (const oauth2orize of [theirs, ours]) {
      const server = oauth2orize();
      server.serializeClient((client, done) => done(null, client.id));
      server.deserializeClient((id, done) => done(null, id === 'a' && { id }));
      const run = (name, value) => new Promise((resolve) => server[name](value, (...results) => resolve(results[1])));
      expect([
        await run('serializeClient', { id: 'a' }),
        await run('deserializeClient', 'a'),
        await run('deserializeClient', 'b'),
      ]).to.deep.equal(['a', { id: 'a' }, false]);
      expect(new oauth2orize.TokenError('m', '', undefined, 0)).to.include({ code: 'server_error', status: 500 });
    }
  });

  it("takes a frozen answer from immediate, and hands a serializer's done what it throws itself", async () => {
    for (const oauth2orize of [theirs, ours]) {
      const server = oauth2orize().grant(
        oauth2orize.grant.code((client, uri, user, { code }, done) => done(null, code)),
      );
      const authorize = server.authorize(
        (id, uri, done) => done(null, { id }, uri),
        (client, user, done) => done(null, true, Object.freeze({ allow: true, code: 'c' })),
      );
      expect(await new Promise((redirect, fail) => authorize({ query: REQUEST }, { redirect }, fail))).to.include(
        'code=c',
      );

      server.serializeClient((client, done) => done(null, client));
      const second = await new Promise((resolve) =>
        server.serializeClient('a', (error) => (error ? resolve(error) : JSON.parse('{'))),
      );
      expect(second).to.be.instanceOf(SyntaxError);
    }
  });

  it('has every export of the module', () => {
    for (const part of [(module) => module, ({ grant }) => grant, ({ exchange }) => exchange])
      expect(part(ours)).to.include.keys(Object.keys(part(theirs)));
    expect(new ours.TokenError('m', 'invalid_client'))
      .to.be.instanceOf(ours.OAuth2Error)
      .and.include({ name: 'TokenError', status: 401 });
  });
});
