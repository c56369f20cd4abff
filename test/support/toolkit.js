import express from 'express';
import session from 'express-session';
import {
  authenticateClient,
  BearerStrategy,
  createAuthority,
  createServer,
  endpoint,
  exchange,
  grant,
  MemoryStore,
} from 'grantwell';
import { Passport } from 'passport';
import { serve } from './http.js';
import { actors, CLIENT, SCOPES, userFromCookie, whoAmI } from './provider.js';

// Under test/hosts these names resolve to other versions, or to nothing.
export { express, Passport };

export const sessions = () => session({ secret: 'test', resave: false, saveUninitialized: false });

export function signIn(req, res, next) {
  req.user ??= userFromCookie(req);
  next();
}

export const dialog = (req, res) => res.end(`<input name="transaction_id" value="${req.oauth2.transactionID}">`);

/** The toolkit and an authority, wired by hand. The password of every user is `right`. */
export function handWired(issuer, store, options) {
  const authority = createAuthority({ issuer, store, scopes: SCOPES, ...options });
  const server = createServer({ store: authority.transactions, onError: options?.onError });
  server.grant(grant.code(authority.issueCode));
  server.grant(grant.token(authority.issueImplicitToken));
  server.exchange(exchange.code(authority.redeemCode));
  server.exchange(exchange.refreshToken(authority.refresh));
  server.exchange(exchange.clientCredentials(authority.issueClientToken));
  server.exchange(
    exchange.password(
      ({ client, username, password, scope }) =>
        password === 'right' && authority.issueTokens({ client, user: username, scope }),
    ),
  );
  const passport = new Passport().use(new BearerStrategy(authority));

  const app = express().set('env', 'test');
  app.get('/oauth/authorize', signIn, server.authorize(authority.validateRequest, authority.hasConsent), dialog);
  app.post('/oauth/authorize/decision', signIn, server.decision());
  app.use('/oauth/authorize', server.errorHandler({ mode: 'indirect' }));
  app.post('/oauth/token', authenticateClient(authority), server.token(), server.errorHandler());
  app.all('/oauth/revoke', endpoint.revocation(authority));
  app.all('/oauth/introspect', endpoint.introspection(authority));
  app.get('/api', passport.authenticate('bearer', { scope: 'read' }), whoAmI);
  return { app, authority, server };
}

export async function startHandWired({ store = new MemoryStore(), client, ...options } = {}) {
  let wired;
  const url = await serve((issuer) => (wired = handWired(issuer, store, options)).app);
  const addClient = (more) => wired.authority.clients.create({ ...CLIENT, ...more });
  return { ...wired, ...actors(url, await addClient(client)), addClient };
}
