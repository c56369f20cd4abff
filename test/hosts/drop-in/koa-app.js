// One application, written for oauth2orize-koa 1.3. It is handed the module to run on.
import { bodyParser } from '@koa/bodyparser';
import Router from '@koa/router';
import Koa from 'koa';
import session from 'koa-session';
import { CALLBACK } from '../../support/provider.js';

const CLIENT = { id: 'app' };

/** `arity` is that of every callback that has a form with so many parameters. `log` gets the arguments of each call. */
export function createKoaApp(oauth2orize, { arity = 3, options = {} } = {}) {
  const log = [];
  const note = (...values) => void log.push(JSON.parse(JSON.stringify(values)));
  let current;
  const asked = (name) => current.query[name] ?? current.request.body?.[name];

  function callback(name, longest, answer) {
    const call = async (...args) => (note(name, ...args), answer(...args));
    return Object.defineProperty(call, 'length', { value: Math.min(arity, longest) });
  }
  const refusal = (more) =>
    Promise.reject(Object.assign(new oauth2orize.AuthorizationError('No', 'invalid_scope'), more));
  const SHAPES = {
    one: () => 'access',
    list: () => ['access'],
    two: () => ['access', 'refresh'],
    params: () => ['access', { expires_in: 60 }],
    all: () => ['access', 'refresh', { token_type: 'mac' }],
    refused: () => false,
    nothing: () => undefined,
    thrown: () => Promise.reject(new oauth2orize.TokenError('No', 'invalid_scope', 'https://help.example/')),
  };
  const shaped = () => SHAPES[asked('shape') ?? 'one']();

  const server = oauth2orize.createServer();
  server.serializeClient(() => undefined);
  server.serializeClient(({ id }) => id);
  server.deserializeClient(async () => undefined);
  server.deserializeClient(async (id) => id === CLIENT.id && !current?.query.gone && CLIENT);

  const modes = () => ({
    quiet: (transaction, res, params) => note('quiet', params),
    away: (transaction, res, params) => res.redirect(`${transaction.redirectURI}/away?${new URLSearchParams(params)}`),
    page(transaction, res, params) {
      res.set('Cache-Control', 'private');
      res.status = 201;
      res.body = params;
    },
  });
  const code = () =>
    oauth2orize.grant.code(
      { ...options, modes: modes() },
      callback('code', 5, () => asked('shape') !== 'refused' && 'code'),
    );
  server.grant('*', (ctx) => (ctx.query.mode ? { responseMode: ctx.query.mode } : {}));
  server.grant('*', (ctx) => void (ctx.query.alias && (ctx.query.scope = ctx.query.alias)));
  server.grant(code());
  for (const phase of ['request', 'response']) server.grant(phase, Object.assign(code(), { [phase]: () => refusal() }));
  server.grant(oauth2orize.grant.implicit({ ...options, modes: modes() }, callback('token', 3, shaped)));
  server.grant('own', async (ctx) => ({ clientID: ctx.query.client_id }));
  server.grant('own', 'response', async (ctx, next) =>
    ctx.state.oauth2.res.allow ? (ctx.body = ctx.state.oauth2.res) : next(),
  );
  const inner = code();
  server.grant('wrapped', {
    request: (ctx) => ({ ...inner.request(ctx), wrapped: true }),
    response: async (ctx, next) => (await inner.response(ctx, next), note('responded', ctx.status)),
  });

  server.exchange(null, (ctx, next) => (asked('barred') ? refusal() : next()));
  server.exchange('twice', (ctx, next) => next().catch(() => next().catch(() => (ctx.body = 'refused twice'))));
  server.exchange('*', async (ctx, next) => {
    await next().catch((error) => (note('caught', error.code), Promise.reject(error)));
    note('after', ctx.status);
  });
  for (const [name, longest] of Object.entries({
    authorizationCode: 4,
    refreshToken: 3,
    password: 5,
    clientCredentials: 3,
  }))
    server.exchange(oauth2orize.exchange[name](options, callback(name, longest, shaped)));
  server.exchange('own', async (ctx) => (ctx.body = { from: ctx.state.user }));
  server.exchange(async function named(ctx) {
    ctx.body = { named: true };
  });
  const password = oauth2orize.exchange.password(options, callback('inner', 5, shaped));
  server.exchange('wrapped', async (ctx, next) => (await password(ctx, next), note('issued', ctx.status)));

  const VERDICTS = {
    app: () => [CLIENT, CALLBACK],
    unknown: () => false,
    blocked: () => [false, CALLBACK],
    failing: () => refusal({ client: CLIENT, redirectURI: CALLBACK }),
    nowhere: () => refusal(),
  };
  const validate = callback('validate', 4, () => VERDICTS[asked('client_id')]());
  const immediate = callback('immediate', 5, () =>
    asked('fail') ? refusal() : [Boolean(asked('now')), { hint: 1 }, { local: 2 }],
  );
  const parse = async (ctx) => ctx.request.body.allow && { allow: ctx.request.body.allow === 'yes', scope: ['a'] };

  const as = (user) => (ctx, next) => (Object.assign(ctx.state, { user, account: { id: 'account' } }), next());
  const load = (ctx, next) => {
    ctx.session.authorize ??= {};
    ctx.state.oauth2 = { client: CLIENT, redirectURI: CALLBACK, req: { type: 'code' } };
    return next();
  };
  const dialog = (ctx) => (ctx.body = { ...ctx.state.oauth2, sessionKeys: Object.keys(ctx.session.toJSON()) });
  const afterDecision = (ctx) => note('decided', ctx.status, ctx.state.oauth2.res);
  const pages = [
    server.errorHandler(),
    oauth2orize.errorHandler({ mode: 'indirect', modes: modes(), fragment: ['token', 'own'] }),
    as({ id: 'u' }),
  ];
  const router = new Router()
    .get('/authorize', ...pages, server.authorization(options, validate, immediate), dialog)
    .get('/plain', ...pages, server.authorize(validate), dialog)
    .post('/decision', ...pages, ...server.decision(options, parse), afterDecision)
    .post('/unloaded', ...pages, load, server.decision({ loadTransaction: false }))
    .post('/token', server.errorHandler(), as(CLIENT), server.token());

  const app = new Koa({ keys: ['test'] });
  app.on('error', (error, ctx) => {
    note(
      'error',
      ctx.path,
      error.code,
      error instanceof oauth2orize.TokenError,
      error instanceof oauth2orize.AuthorizationError,
    );
  });
  app
    .use(session(app))
    .use(bodyParser())
    .use((ctx, next) => ((current = ctx), next()));
  return { app: app.use(router.routes()).callback(), log, server };
}
