import { mock } from 'node:test';
import { expect } from 'chai';
import express from 'express';
import { AuthorizationError, createServer, exchange, grant, TokenError } from 'grantwell';
import request from 'supertest';
import { travel } from '../support/clock.js';
import { agent, expectError, pkce, serve, transactionIn } from '../support/http.js';
import { afterTest } from '../support/lifetime.js';
import { actors, CALLBACK } from '../support/provider.js';
import { dialog, sessions, signIn } from '../support/toolkit.js';

const askForToken = (app) =>
  request(app).post('/').type('form').send({ grant_type: 'client_credentials', scope: 'a b' });

function issuing(callback) {
  const errors = [];
  const server = createServer({ onError: (error) => errors.push(error) }).exchange(
    exchange.clientCredentials(callback),
  );
  return { errors, ask: () => askForToken(express().post('/', server.token(), server.errorHandler())) };
}
const replyOf = (callback) => issuing(callback).ask();

describe('a callback', () => {
  it('with one parameter gets an object with the request, and returns its result', async () => {
    const { body } = await replyOf(async ({ scope, req }) => ({
      accessToken: req.method,
      refreshToken: 'r',
      expiresIn: 5,
      scope,
      params: { x: 1 },
    }));
    expect(body).to.deep.equal({
      access_token: 'POST',
      refresh_token: 'r',
      expires_in: 5,
      scope: 'a b',
      x: 1,
      token_type: 'Bearer',
    });
    for (const refusal of [false, undefined, null])
      expectError(await replyOf(({ req }) => req && refusal), 400, 'invalid_grant');
  });

  it('is told when its result has the wrong shape', async () => {
    const { ask, errors } = issuing(({ scope }) => ({ access_token: 't', scope }));
    expectError(await ask(), 500, 'server_error');
    expect(errors[0].message).to.include('{ accessToken }');
  });

  it('with more parameters is answered by done alone, and its rejection reaches the error handler', async () => {
    const late = async (client, done) => (setImmediate(done, null, 'by done'), 'returned');
    expect((await replyOf(late)).body.access_token).to.equal('by done');
    expectError(
      await replyOf(async (client, done) => done && Promise.reject(new TokenError('No', 'invalid_scope'))),
      400,
      'invalid_scope',
    );
  });

  it('with done is not made to run a query that it returns a second time', async () => {
    const query = { then: (resolve, reject) => reject(new Error('Query was already executed')) };
    const server = createServer()
      .exchange('*', (req, res, next) => (setImmediate(next), query))
      .exchange(exchange.clientCredentials((client, done) => (setImmediate(done, null, 'by done'), query)));
    const { body } = await askForToken(express().post('/', server.token(), server.errorHandler()));
    expect(body.access_token).to.equal('by done');
  });

  it('with none is answered by done or by its result, whichever comes first', async () => {
    const cases = [
      [() => 'returned', 'returned'],
      [async () => ({ accessToken: 'returned' }), 'returned'],
      [(...args) => setTimeout(args.at(-1), 5, null, 'by done'), 'by done'],
      [async (...args) => void setTimeout(args.at(-1), 5, null, 'by done'), 'by done'],
      [(...args) => (args.at(-1)(null, 'by done'), 'returned'), 'by done'],
    ];
    for (const [callback, token] of cases) expect((await replyOf(callback)).body.access_token).to.equal(token);
  });

  it('that never calls done gets an error that names the mistake, after 30 s', async () => {
    const errors = [];
    const handle = exchange.clientCredentials(async (client, scope) => ({ accessToken: client, scope }));
    mock.timers.enable({ apis: ['setTimeout'] });
    afterTest(() => mock.timers.reset());
    handle({ headers: {}, body: { grant_type: 'client_credentials' } }, {}, (error) => errors.push(error.message));
    for (const [milliseconds, count] of [
      [29_999, 0],
      [1, 1],
    ]) {
      mock.timers.tick(milliseconds);
      await new Promise(setImmediate);
      expect(errors).to.have.length(count);
    }
    expect(errors[0]).to.match(/exchange\.clientCredentials callback did not call done\(\) within 30 s/);
  });

  it('that fails unexpectedly tells the client nothing, and the host everything', async () => {
    const failures = [
      Object.assign(new Error('secret text'), { code: 'ECONNREFUSED' }),
      Object.assign(new Error('secret text'), { code: 11000, status: 409 }),
      Object.assign(new Error('secret text'), { code: 'invalid_api_key', status: 401 }),
      'secret text',
      undefined,
    ];
    for (const thrown of failures) {
      const { ask, errors } = issuing(({ req }) => req && Promise.reject(thrown));
      await ask().expect(500, { error: 'server_error' });
      expect(errors).to.have.length(1);
    }
  });

  it("may fail with a plugin's own error class", async () => {
    const cases = [
      [{ code: 'invalid_grant', status: 403 }, 400],
      [{ code: 'mfa_required', status: 403, name: 'TokenError' }, 403],
      [{ code: 'own_code', status: 429, uri: undefined }, 429],
    ];
    for (const [shape, status] of cases) {
      const failing = ({ req }) => req && Promise.reject(Object.assign(new Error('Words'), shape));
      await replyOf(failing).expect(status, { error: shape.code, error_description: 'Words' });
    }
  });
});

describe('the toolkit alone, with transactions in the session', () => {
  async function start({ validate, parse, middleware = [sessions()] } = {}) {
    const seen = [];
    const server = createServer().grant(grant.code((input) => (seen.push(input), 'the-code')));
    server.serializeClient((client) => client.id);
    server.deserializeClient(async (id) => id !== 'gone' && { id });
    const app = express()
      .set('env', 'test')
      .use(...middleware, signIn);
    app.get(
      '/oauth/authorize',
      server.authorize(validate ?? (({ clientId }) => ({ client: { id: clientId }, redirectUri: CALLBACK }))),
      dialog,
    );
    app.post('/oauth/authorize/decision', server.decision(parse));
    app.use(server.errorHandler({ mode: 'indirect' }));
    return { ...actors(await serve(() => app), { client_id: 'c' }, 'u'), seen };
  }

  it('passes the client, user, scope and PKCE parameters on, and enforces none of them', async () => {
    const { approve, seen } = await start();
    const { code_challenge } = pkce().challenge;
    expect(
      (await approve({ scope: 'a b', state: 's', code_challenge, code_challenge_method: 'plain' })).sent,
    ).to.deep.equal({ code: 'the-code', state: 's' });
    expect(seen[0]).to.deep.include({
      client: { id: 'c' },
      redirectUri: CALLBACK,
      scope: ['a', 'b'],
      codeChallenge: code_challenge,
      codeChallengeMethod: 'plain',
    });
    expect([seen[0].user.id, seen[0].req.method]).to.deep.equal(['u', 'POST']);
  });

  it('keeps a transaction for one use, ten minutes and its own user', async () => {
    const { authorize, decide, url } = await start();
    const [first, second] = [await authorize(), await authorize()];
    const cookies = { user: 'other', 'connect.sid': first.cookies[0].split('=')[1] };
    expect(transactionIn(first)).to.have.length(32);
    expect(
      (await agent(url, cookies)('/oauth/authorize/decision', { form: { transaction_id: transactionIn(first) } }))
        .status,
    ).to.equal(400);
    expect([
      (await decide(first)).status,
      (await decide(first)).status,
      (await decide(second, { transaction_id: '__proto__' })).status,
    ]).to.deep.equal([302, 400, 400]);
    travel(601);
    expect((await decide(second)).status).to.equal(400);
  });

  it('lets parse narrow the scope, or refuse by returning nothing', async () => {
    const { authorize, decide, seen } = await start({
      parse: ({ req }) => req.body.keep && { scope: [req.body.keep] },
    });
    await decide(await authorize({ scope: 'a b' }), { keep: 'b' });
    expect(seen[0].scope).to.deep.equal(['b']);
    expect((await decide(await authorize())).sent.error).to.equal('access_denied');
  });

  it('redirects an error from validate only if it names where to', async () => {
    const replyTo = { client: {}, redirectUri: CALLBACK };
    const validate = ({ clientId }) =>
      Promise.reject(Object.assign(new AuthorizationError('No', 'invalid_scope'), clientId === 'c' && { replyTo }));
    const { authorize } = await start({ validate });
    expect([(await authorize()).sent.error, (await authorize({ client_id: 'x' })).status]).to.deep.equal([
      'invalid_scope',
      400,
    ]);
  });

  it('refuses a client that has gone, and says when there is no session', async () => {
    expect((await (await start()).approve({ client_id: 'gone' })).status).to.equal(400);
    const log = mock.method(console, 'error', () => {});
    afterTest(() => log.mock.restore());
    expect((await (await start({ middleware: [] })).authorize()).sent).to.deep.equal({ error: 'server_error' });
    expect(log.mock.calls[0].arguments[1].message).to.match(/need a session/);
  });
});
