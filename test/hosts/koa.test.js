import { createRequire } from 'node:module';
import Router from '@koa/router';
import { expect } from 'chai';
import Koa from 'koa';
import session from 'koa-session';
import { authenticateClient, createAuthority, createProvider, MemoryStore, protect } from '../../dist/index.js';
import { send, serve } from '../support/http.js';
import { actors, CLIENT, SCOPES, userFromCookie } from '../support/provider.js';

const require = createRequire(import.meta.url);
const ours = require('../../dist/koa/index.js');

describe('Koa', () => {
  it("gives another site's post no session cookie, which would take the place of the user's", async () => {
    const url = await serve((issuer) => {
      const app = new Koa({ keys: ['key'] });
      const provider = createProvider({ issuer, store: new MemoryStore(), currentUser: () => undefined });
      return app
        .use(session(app))
        .use((ctx, next) => ((ctx.session.csrf = 'token'), next()))
        .use(ours.fromConnect(provider.middleware))
        .callback();
    });
    const post = (headers) => send(`${url}/oauth/authorize`, { form: { client_id: 'app' }, headers });
    const [own, foreign] = [await post(), await post({ origin: 'https://app.example' })];
    expect([own.cookies.length > 0, foreign.status, foreign.cookies]).to.deep.equal([true, 302, []]);
  });

  it('runs the code flow and a guarded route on an authority, with no session or body parser', async () => {
    let authority;
    const url = await serve((issuer) => {
      authority = createAuthority({ issuer, store: new MemoryStore(), scopes: SCOPES });
      const server = ours.createServer({ store: authority.transactions });
      server.grant(ours.grant.code(authority.issueCode)).exchange(ours.exchange.code(authority.redeemCode));
      const signIn = (ctx, next) => ((ctx.state.user = userFromCookie(ctx.req)), next());
      const dialog = (ctx) => (ctx.body = `<input name="transaction_id" value="${ctx.state.oauth2.transactionID}">`);
      const router = new Router()
        .get(
          '/oauth/authorize',
          server.errorHandler({ mode: 'indirect' }),
          signIn,
          server.authorize(authority.validateRequest, authority.hasConsent),
          dialog,
        )
        .post('/oauth/authorize/decision', signIn, server.decision())
        .post('/oauth/token', server.errorHandler(), ours.fromConnect(authenticateClient(authority)), server.token())
        .get(
          '/api',
          ours.fromConnect(protect(authority, { scope: 'read' })),
          (ctx) => (ctx.body = { user: ctx.state.user, info: ctx.state.authInfo }),
        );
      return new Koa()
        .on('error', () => {})
        .use(router.routes())
        .callback();
    });
    const { connect, api, authorize, userId, redeem } = actors(url, await authority.clients.create(CLIENT));
    expect((await api((await connect()).access_token)).body).to.nested.include({
      'user.id': userId,
      'info.userId': userId,
    });
    expect([
      (await api('bad')).status,
      (await redeem('c', {}, { as: {} })).status,
      (await authorize({ scope: 'admin' })).sent.error,
    ]).to.deep.equal([401, 401, 'invalid_scope']);
  });
});
