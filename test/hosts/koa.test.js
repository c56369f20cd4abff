import { createRequire } from 'node:module';
import { bodyParser } from '@koa/bodyparser';
import Router from '@koa/router';
import { expect } from 'chai';
import Koa from 'koa';
import session from 'koa-session';
import { authenticateClient, createAuthority, MemoryStore, protect } from '../../dist/index.js';
import { agent, bearer, encode, serve } from '../support/http.js';
import { actors, CALLBACK, CLIENT, SCOPES, userFromCookie } from '../support/provider.js';

const require = createRequire(import.meta.url);
const ours = require('../../dist/koa/index.js');

/** One application, written for oauth2orize-koa. */
function createApp(oauth2orize, log) {
  const client = { id: 'app' };
  const seen = (result, ...args) => (log.push(JSON.parse(JSON.stringify(args))), result);
  const server = oauth2orize.createServer();
  server.serializeClient(({ id }) => id);
  server.deserializeClient(async (id) => id === client.id && client);
  server.grant(
    oauth2orize.grant.code(async (client, redirectURI, user, ares) => seen('code', client, redirectURI, user, ares)),
  );
  server.grant(oauth2orize.grant.token(async (client, user) => seen(['access', { expires_in: 5 }], client, user)));
  server.grant('own', (ctx) => ({ clientID: ctx.query.client_id }));
  server.grant('own', 'response', async (ctx) => (ctx.body = ctx.state.oauth2.res));
  server.exchange('*', async (ctx, next) => {
    await next().catch((error) => Promise.reject(seen(error, 'caught', error.code)));
    seen(undefined, 'after', ctx.status);
  });
  server.exchange(
    oauth2orize.exchange.code(async (client, code, redirectURI) =>
      seen(code === 'code' && ['access', 'refresh', { a: 1 }], client, redirectURI),
    ),
  );
  server.exchange(oauth2orize.exchange.refreshToken(async (client, token, scope) => seen('access', token, scope)));
  server.exchange(
    oauth2orize.exchange.password(async (client, name, password, scope, body) =>
      seen(['access', { a: 1 }], name, password, scope, body),
    ),
  );
  server.exchange(oauth2orize.exchange.clientCredentials(async (client) => seen('access', client)));
  server.exchange('own', async (ctx) => (ctx.body = { from: ctx.state.user }));

  const validate = async (id, redirectURI) => id === client.id && [client, redirectURI];
  const immediate = async (client, user, scope) => (scope?.includes('trusted') ? [true, { scope }] : false);
  const as = (user) => (ctx, next) => ((ctx.state.user = user), next());
  const router = new Router()
    .get(
      '/authorize',
      server.errorHandler(),
      as({ id: 'u' }),
      server.authorize(validate, immediate),
      (ctx) => (ctx.body = ctx.state.oauth2),
    )
    .post(
      '/decision',
      server.errorHandler({ mode: 'indirect' }),
      as({ id: 'u' }),
      ...[server.decision(async (ctx) => ({ scope: ctx.request.body.scope }))].flat(),
    )
    .post('/token', server.errorHandler(), as(client), server.token())
    .get('/api', (ctx) => (ctx.status = ctx.get('authorization') === 'Bearer access' ? 200 : 401));
  const app = new Koa({ keys: ['test'] });
  app.silent = true;
  return app.use(session(app)).use(bodyParser()).use(router.routes()).callback();
}

describe('Koa', () => {
  it('runs an application for oauth2orize-koa with its import changed, to the same replies', async () => {
    async function run(oauth2orize) {
      const log = [];
      const browser = agent(await serve(() => createApp(oauth2orize, log)));
      const authorize = (more) =>
        browser(
          `/authorize?${encode({ response_type: 'code', client_id: 'app', redirect_uri: CALLBACK, state: 's', ...more })}`,
        );
      const decide = async (form, more) =>
        browser('/decision', { form: { transaction_id: (await authorize(more)).body.transactionID, ...form } });
      const replies = [
        await authorize({ scope: 'a' }),
        await authorize({ scope: 'trusted' }),
        await authorize({ client_id: 'unknown' }),
        await decide({ scope: 'a' }),
        await decide({ cancel: '1' }),
        await decide({}, { response_type: 'token' }),
        await decide({ scope: 'a' }, { response_type: 'own' }),
        await browser('/api', bearer('access')),
      ];
      const grants = [
        ['authorization_code', { code: 'code', redirect_uri: CALLBACK }],
        ['authorization_code', { code: 'bad' }],
        ['refresh_token', { refresh_token: 'r', scope: 'a' }],
        ['password', { username: 'u', password: 'p' }],
        ['client_credentials'],
        ['own'],
      ];
      for (const [grant_type, form] of grants) replies.push(await browser('/token', { form: { grant_type, ...form } }));
      return {
        log,
        replies: replies.map(({ status, body, sent }) => [status, { ...body, transactionID: undefined }, sent]),
      };
    }
    const [expected, actual] = [await run(require('oauth2orize-koa')), await run(ours)];
    for (const reply of expected.replies) if (reply[0] === 403 || reply[0] === 501) reply[0] = 400;
    expect(actual).to.deep.equal(expected);
    expect(actual.replies[3][2]).to.deep.equal({ code: 'code', state: 's' });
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
      return new Koa().use(router.routes()).callback();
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
