import { createRequire } from 'node:module';
import { expect } from 'chai';
import Koa from 'koa';
import { send, serve } from '../../support/http.js';
import { compareApps, GRANTS } from './compare.js';
import { createKoaApp } from './koa-app.js';

const require = createRequire(import.meta.url);
const theirs = require('oauth2orize-koa');
const ours = require('../../../dist/koa/index.js');

const compare = (settings, script) => compareApps(createKoaApp(theirs, settings), createKoaApp(ours, settings), script);

describe('one application on oauth2orize-koa and on Grantwell', () => {
  for (const arity of [0, 1, 2, 3, 4, 5]) {
    it(`gives callbacks of arity ${arity} the same arguments`, () =>
      compare({ arity }, async ({ authorize, begin, post, token }) => {
        for (const more of [{}, { response_type: 'token' }, { scope: undefined, state: undefined }]) {
          await authorize({ ...more, now: 1 });
          await post('/decision', { transaction_id: await begin(more), allow: 'yes' });
        }
        for (const [grant_type, form] of Object.entries(GRANTS)) await token({ grant_type, ...form, scope: 'a b' });
      }));
  }

  it('takes every shape of result', () =>
    compare({}, async ({ authorize, token }) => {
      for (const shape of ['one', 'list', 'two', 'params', 'all', 'refused', 'nothing', 'thrown']) {
        for (const [grant_type, form] of Object.entries(GRANTS)) await token({ grant_type, ...form, shape });
        await authorize({ now: 1, shape });
        if (!['two', 'all'].includes(shape)) await authorize({ now: 1, shape, response_type: 'token' });
      }
    }));

  it("refuses the same requests in the same way, and tells the application's error listener", () =>
    compare({}, async ({ authorize, begin, post, token }) => {
      // The original has no state to return at this point, which is a listed difference.
      for (const client_id of ['unknown', 'blocked', 'failing', 'nowhere', undefined])
        await authorize({ client_id, now: 1, state: undefined });
      for (const response_type of [undefined, 'nonsense']) await authorize({ response_type });
      for (const response_type of ['code', 'token', 'own']) {
        await authorize({ response_type, fail: 1 });
        for (const form of [{ cancel: 'Deny' }, { cancel: '' }, { allow: 'no' }, { cancel: 'Deny', allow: 'yes' }])
          await post('/decision', { transaction_id: await begin({ response_type }, '/plain'), ...form });
      }
      await post('/decision?gone=1', { transaction_id: await begin() });
      for (const grant_type of [...Object.keys(GRANTS), 'nonsense']) await token({ grant_type });
    }));

  it("honours the options, and gives the host's response modes Koa's response", () => {
    const options = {
      userProperty: 'account',
      sessionKey: 'pending',
      idLength: 12,
      transactionField: 'tx',
      cancelField: 'no',
      scopeSeparator: [' ', ','],
    };
    return compare({ options }, async ({ authorize, begin, post, token }) => {
      await post('/decision', { tx: await begin({ scope: 'a,b' }), cancel: 'ignored' });
      await post(`/decision?tx=${await begin()}`, { no: 1 });
      await post('/unloaded', {});
      await token({ grant_type: 'client_credentials', scope: 'a,b' });
      for (const mode of ['away', 'page', 'quiet', 'fragment', 'nonsense']) {
        for (const more of [{ now: 1 }, { fail: 1 }, { now: 1, response_type: 'token' }])
          await authorize({ mode, ...more });
        await post('/decision', { tx: await begin({ mode }) });
      }
    });
  });

  it('runs grants and exchanges of its own, and built-in ones inside those', () =>
    compare({}, async ({ authorize, token }) => {
      for (const response_type of ['own', 'wrapped']) await authorize({ response_type, now: 1 });
      await authorize({ response_type: 'wrapped', now: 1, shape: 'refused' });
      for (const grant_type of ['own', 'named', 'wrapped']) await token({ grant_type, ...GRANTS.password });
      for (const response_type of ['request', 'response']) await authorize({ response_type, now: 1 });
      await authorize({ now: 1, alias: 'c d' });
      await token({ grant_type: 'client_credentials', barred: 1 });
      await token({ grant_type: 'twice' });
      await token({ grant_type: 'wrapped' });
      await token({ grant_type: 'wrapped', ...GRANTS.password, shape: 'thrown' });
    }));

  it('runs the serializers when it is called with a value', async () => {
    for (const oauth2orize of [theirs, ours]) {
      const { server } = createKoaApp(oauth2orize);
      expect([
        await server.serializeClient({ id: 'app' }),
        await server.deserializeClient('app'),
        await server.deserializeClient('other'),
      ]).to.deep.equal(['app', { id: 'app' }, false]);
    }
  });

  it('shows a request phase the parameters of a POST, as the built-in grant reads them', async () => {
    const server = ours.createServer().grant('*', (ctx) => ({ nonce: ctx.query.nonce }));
    server.grant(ours.grant.code((client, uri, user, answer, request) => request.nonce));
    const authorize = server.authorize(
      (id, uri) => [id, uri],
      () => true,
    );
    const url = await serve(() => new Koa().use(authorize).callback());
    const form = { response_type: 'code', client_id: 'app', redirect_uri: 'https://app.example/', nonce: 'n' };
    expect((await send(url, { form })).sent.code).to.equal('n');
  });

  it('has every export of the module', () => {
    for (const part of [(module) => module, ({ grant }) => grant, ({ exchange }) => exchange])
      expect(part(ours)).to.include.keys(Object.keys(part(theirs)));
  });

  it("still runs a response mode that was written for Node's response", async () => {
    const mode = (transaction, res, { code }) => Object.assign(res, { statusCode: 201 }).end(code);
    const server = ours.createServer().grant(ours.grant.code({ modes: { query: mode } }, () => 'the code'));
    const authorize = server.authorize(
      (id, uri) => [id, uri],
      () => true,
    );
    const url = await serve(() => new Koa().use(authorize).callback());
    expect(await send(`${url}/?response_type=code&client_id=app`)).to.include({ status: 201, text: 'the code' });
  });
});
