// One application, written for oauth2orize 1.12. It is handed the module to run on.
import { createRequire } from 'node:module';
import express from 'express4';
import { Passport, sessions, signIn } from '../../support/toolkit.js';

const require = createRequire(import.meta.url);
const { BasicStrategy } = require('passport-http');
const ClientPassword = require('passport-oauth2-client-password');
const deviceCode = require('oauth2orize-device-code');
const jwtBearer = require('oauth2orize-jwt-bearer');
const openid = require('oauth2orize-openid');
const pkce = require('oauth2orize-pkce');

const CLIENT = { id: 'app', redirectURI: 'https://app.example/cb' };
const brief = (value) => (value?.headers ? `request to ${value.path}` : value);
/** Leaves out oauth2orize's private flag, and the `webOrigin` that it loses on `resume`. */
const comparable = (key, value) => (key === '_endProxied' || key === 'webOrigin' ? undefined : value);

/** What `done` is called with, by the word that a request puts in its `scope` or its `shape`. */
const shapes = (oauth2orize) => ({
  one: [null, 'access'],
  two: [null, 'access', 'refresh'],
  params: [null, 'access', { expires_in: 60 }],
  all: [null, 'access', 'refresh', { token_type: 'mac', nested: { a: 1 } }],
  gap: [null, 'access', null, { access_token: 'replaced' }],
  number: [null, 12345],
  refused: [null, false],
  nothing: [],
  token: [new oauth2orize.TokenError('Wörds', 'invalid_scope', 'https://help.example/')],
  grant: [new oauth2orize.TokenError('No', 'invalid_grant')],
  denied: [new oauth2orize.AuthorizationError('No', 'access_denied')],
  own: [new oauth2orize.OAuth2Error('Teapot', 'teapot', null, 418)],
  internal: [new Error('internal text')],
});

/** A store that keeps whole transactions, in either of the two signatures. */
function customStore(legacy, log) {
  const kept = new Map();
  const method =
    (name, leading, run) =>
    (...args) => {
      log.push([name, args.length]);
      args.at(-1)(null, run(...args.slice(legacy ? leading : 0, -1)));
    };
  const put = (id, transaction) => (kept.set(id, { ...transaction, transactionID: id }), id);
  return {
    legacy,
    store: method('store', 2, (req, transaction) => put(`id${kept.size}`, transaction)),
    update: method('update', 2, (req, id, transaction) => put(id, transaction)),
    load: method('load', 2, (req) => ({ ...kept.get(req.body.transaction_id ?? req.query.transaction_id) })),
    remove: method('remove', 1, (req, id) => void kept.set(id, undefined)),
  };
}

/**
 * `arity` is that of every callback whose arity has a meaning. `log` gets the arguments of each call.
 */
export function createApp(oauth2orize, { arity = 4, store, options = {}, plugins, session = sessions() } = {}) {
  const log = [];
  const SHAPES = shapes(oauth2orize);
  let current;
  const shaped = () => SHAPES[current.query.shape ?? current.body.shape ?? 'one'];

  function callback(name, answer, length = arity) {
    const call = (...args) => {
      log.push([name, ...JSON.parse(JSON.stringify(args.slice(0, -1).map(brief), comparable))]);
      setImmediate(args.at(-1), ...answer());
    };
    return Object.defineProperty(call, 'length', { value: length });
  }

  const server = store ? oauth2orize.createServer({ store: customStore(store === 'legacy', log) }) : oauth2orize();
  server.serializeClient((client, done) => done('pass'));
  server.serializeClient((client, done) => done(null, client.id));
  server.deserializeClient((id, done) => done());
  server.deserializeClient((id, done) => done(null, !current.body.gone && CLIENT));

  const custom = (transaction, res, params) => res.json({ mode: 'custom', params });
  const grantOptions = () => ({ ...options, modes: { custom } });
  server.grant('*', (req) => (req.query.mode ? { responseMode: req.query.mode } : {}));
  server.grant('*', 'request', (req, done) => done(null, req.query.extra && { extra: req.query.extra }));
  server.grant('*', (req) => {
    if (req.query.tenant) req.locals = { tenant: req.query.tenant };
    if (req.query.alias) req.query.scope = req.query.alias;
  });
  const extensions = { added: [null, { session_state: 'x' }], refused: SHAPES.denied };
  const extend = callback('extend', () => extensions[current.query.extend] ?? [], 2);
  server.grant(oauth2orize.grant.authorizationCode(grantOptions(), callback('code', shaped), extend));
  server.grant('short', oauth2orize.grant.code(callback('short', shaped), extend));
  server.grant(
    oauth2orize.grant.implicit(
      grantOptions(),
      callback('token', () => SHAPES[current.query.shape ?? 'params']),
    ),
  );
  server.grant('one two', (req) => ({ clientID: req.query.client_id }));
  server.grant('two one', 'response', (transaction, res, next) =>
    transaction.res.allow ? res.json(transaction.req) : next(),
  );
  server.grant('one two', 'error', (error, transaction, res, next) =>
    error.code ? res.json({ told: error.code }) : next(error),
  );

  server.exchange((req, res) => res.json('an exchange with no name never runs'));
  server.exchange('*', (req, res, next) => (log.push(['wildcard', req.body.grant_type]), next()));
  for (const name of ['authorizationCode', 'refreshToken', 'password', 'clientCredentials']) {
    server.exchange(oauth2orize.exchange[name](options, callback(name, shaped)));
  }
  server.exchange('by-string', oauth2orize.exchange.code(callback('by-string', shaped)));
  server.exchange(function byFunction(req, res) {
    res.json({ client: req.user });
  });

  if (plugins) {
    server.grant(pkce.extensions());
    server.grant(openid.extensions());
    server.grant(openid.grant.idToken(callback('idToken', () => [null, 'id'], 4)));
    server.grant(
      openid.grant.codeIdToken(
        callback('hybrid code', () => [null, 'code'], 4),
        callback('hybrid id', () => [null, 'id'], 4),
      ),
    );
    server.grant('device_code', (req) => ({ clientID: req.query.client_id }));
    server.grant(deviceCode.grant.deviceCode(callback('activate', () => [], 4)));
    server.exchange('urn:device', deviceCode.exchange.deviceCode(callback('device', shaped, 3)));
    server.exchange('urn:jwt', jwtBearer.Exchange(callback('jwt', shaped, 4)));
  }

  const verdicts = {
    app: [null, CLIENT, CLIENT.redirectURI, 'https://app.example'],
    unknown: [null, false],
    blocked: [null, false, CLIENT.redirectURI],
    failing: [SHAPES.token[0], CLIENT, CLIENT.redirectURI],
    nowhere: [null, CLIENT],
  };
  const validate = callback('validate', () => verdicts[current.query.client_id]);
  const immediate = callback('immediate', () =>
    current.query.fail ? SHAPES.denied : [null, Boolean(current.query.now), { hint: 1 }, { local: 2 }],
  );
  const parse = callback(
    'parse',
    () => [null, current.body.allow ? { allow: current.body.allow === 'yes', scope: ['a'] } : undefined, { parsed: 3 }],
    2,
  );
  const complete = callback('complete', () => (current.body.incomplete ? SHAPES.denied : []), 3);
  const dialog = (req, res) => res.json({ ...req.oauth2, sessionKeys: Object.keys(req.session).sort() });

  const findClient = (id, secret, done) => done(null, secret === 'secret' && CLIENT, { via: 'passport' });
  const passport = new Passport().use(new BasicStrategy(findClient)).use(new ClientPassword(findClient));
  const authenticate = passport.authenticate(['basic', 'oauth2-client-password'], {
    session: false,
    assignProperty: options.userProperty,
  });

  const app = express().use(express.urlencoded({ extended: true }), session, signIn, (req, res, next) => {
    current = Object.assign(req, { account: { id: 'account' }, locals: { host: 4 } });
    res.render = (view) => res.json({ view });
    next();
  });
  const load = (req, res, next) => (
    (req.oauth2 = { client: CLIENT, redirectURI: CLIENT.redirectURI, req: { type: 'code' } }),
    next()
  );
  app.get('/authorize', server.authorization(options, validate, immediate, complete), dialog);
  app.get('/plain', server.authorize(validate), dialog);
  app.post('/decision', server.decision(options, parse, complete));
  app.post('/unloaded', load, server.decision({ loadTransaction: false }));
  app.post('/spread', ...server.decision());
  app.get('/resume', server.resume(options, immediate, complete), dialog);
  app.get('/resume-unloaded', load, server.resume({ loadTransaction: false }, immediate));
  app.get('/resume-loader', server.resume({ loadTransaction: load }, immediate));
  app.get('/bare', (req, res, next) => ((req.oauth2 = { redirectURI: CLIENT.redirectURI }), next(SHAPES.denied[0])));
  app.get('/resume-own', server.resume(load, immediate, complete));
  for (const name of ['authorizationErrorHandler', 'authorizationError', 'authorizeError']) {
    app.post(`/${name}`, (req, res, next) => next(SHAPES.denied[0]), server[name](options));
  }
  const noteClass = (error, req, res, next) => {
    log.push(['error', error instanceof oauth2orize.TokenError, error instanceof oauth2orize.AuthorizationError]);
    next(error);
  };
  app.post('/token', authenticate, server.token(options), noteClass, server.errorHandler(null));
  app.use('/authorize', noteClass);
  app.post(
    '/device',
    authenticate,
    deviceCode.middleware.authorization(
      { verificationURI: 'https://tv.example' },
      callback('start', () => [null, 'device', 'USER'], 3),
    ),
  );
  app.use(
    oauth2orize.errorHandler({ mode: 'indirect', modes: { custom }, fragment: ['token', 'id_token'] }),
    server.errorHandler({ mode: 'direct' }),
  );
  return { app, log };
}
