import express from 'express';
import oauth2orize from 'oauth2orize';
import pkce from 'oauth2orize-pkce';
import passport from 'passport';
import { BasicStrategy } from 'passport-http';
import BearerStrategy from 'passport-http-bearer';
import { api, CLIENT, randomToken, sha256, USER } from './common.js';
import { openTables } from './tables.js';

const after = (seconds) => new Date(Date.now() + seconds * 1000);

export default async function create({ storeUrl }) {
  const { clients, consents, codes, accessTokens, refreshTokens } = await openTables(storeUrl);
  await clients.create({ key: CLIENT.id, secret: CLIENT.secret, redirectUri: CLIENT.redirectUri });
  await consents.create({ key: `${USER.id} ${CLIENT.id}`, scope: ['read'] });

  async function issue(client, userId, scope) {
    const [access, refresh] = [randomToken(), userId && randomToken()];
    const row = { clientId: client.key, userId, scope };
    await Promise.all([
      accessTokens.create({ ...row, key: access, expiresAt: after(3600) }),
      refresh && refreshTokens.create({ ...row, key: refresh, expiresAt: after(86_400) }),
    ]);
    return [access, refresh, { expires_in: 3600 }];
  }
  const answer = (pending, done) => pending.then((values) => done(null, ...(values || [false])), done);
  const isGood = (row, client) => row?.clientId === client.key && row.expiresAt > Date.now();

  const { grant, exchange } = oauth2orize;
  const server = oauth2orize.createServer().grant(pkce.extensions());
  server.grant(
    grant.code((client, redirectUri, user, ares, { scope, codeChallenge: challenge }, done) => {
      const key = randomToken();
      codes
        .create({ key, clientId: client.key, userId: user.id, redirectUri, scope, challenge, expiresAt: after(60) })
        .then(() => done(null, key), done);
    }),
  );
  server.exchange(
    exchange.code((client, code, redirectUri, body, done) => {
      const matches = (row) =>
        isGood(row, client) && row.redirectUri === redirectUri && row.challenge === sha256(body.code_verifier);
      answer(
        codes.take(code).then((row) => matches(row) && issue(client, row.userId, row.scope)),
        done,
      );
    }),
  );
  server.exchange(
    exchange.refreshToken((client, token, done) => {
      answer(
        refreshTokens.take(token).then((row) => isGood(row, client) && issue(client, row.userId, row.scope)),
        done,
      );
    }),
  );
  server.exchange(exchange.clientCredentials((client, scope, done) => answer(issue(client, undefined, scope), done)));

  passport.use(
    new BasicStrategy((id, secret, done) =>
      clients.find(id).then((client) => done(null, client?.secret === secret && client), done),
    ),
  );
  passport.use(
    new BearerStrategy((token, done) => {
      accessTokens
        .find(token)
        .then(
          (row) => done(null, row?.expiresAt > Date.now() && row.scope.includes('read') && { id: row.userId }, row),
          done,
        );
    }),
  );

  const validate = (id, uri, done) =>
    clients.find(id).then((client) => done(null, client?.redirectUri === uri && client, uri), done);
  const immediate = (client, user, done) =>
    consents.find(`${user.id} ${client.key}`).then((row) => done(null, Boolean(row)), done);
  const signIn = (req, res, next) => ((req.user = USER), next());

  return express()
    .get('/oauth/authorize', signIn, server.authorize(validate, immediate))
    .post(
      '/oauth/token',
      express.urlencoded(),
      passport.authenticate('basic', { session: false }),
      server.token(),
      server.errorHandler(),
    )
    .get('/api', passport.authenticate('bearer', { session: false }), api);
}
