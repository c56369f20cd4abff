// The three depths, as a user writes them in strict TypeScript, with no casts.
import assert from 'node:assert';
import { once } from 'node:events';
import express from 'express';
import oauth2orize, {
  authenticateClient,
  BearerStrategy,
  createAuthority,
  createProvider,
  createServer,
} from 'grantwell';
import { exchange, grant, matchRedirectUri, MemoryStore } from 'grantwell';
import { storeContract } from 'grantwell/testing';
import passport from 'passport';

interface App {
  slug: string;
  uris: string[];
}
interface Person {
  id: string;
  email: string;
}

const own = createServer<App, Person>();
own.grant(
  grant.code(async ({ client, user, redirectUri, scope }) => client.slug + user.email + redirectUri + scope.join()),
);
own.exchange(exchange.code(async ({ client, code }) => ({ accessToken: client.slug + code, expiresIn: 60 })));
own.exchange('urn:example:otp', ({ client, params }) => params.otp === client.slug && { accessToken: 't' });
own.serializeClient((client) => client.slug);
own.deserializeClient(async (slug) => ({ slug, uris: [] }));
own.authorize(
  ({ clientId, redirectUri: requested }) => {
    const redirectUri = matchRedirectUri([], requested);
    return redirectUri ? { client: { slug: clientId, uris: [] }, redirectUri } : false;
  },
  ({ client, user }) => client.slug === user.email,
);
own.decision(({ scope }) => ({ scope }));
// @ts-expect-error The client is an App.
own.grant(grant.code(({ client }) => client.missing));
// @ts-expect-error A result needs an accessToken.
own.exchange(exchange.code(({ code }) => ({ access_token: code })));

// @ts-expect-error The client is an App here too.
own.exchange(exchange.refreshToken(({ client }) => client.missing));

type Done = (error: unknown, ...values: unknown[]) => void;
const legacy = oauth2orize();
legacy.grant(
  oauth2orize.grant.code((client: App, uri: string, user: Person, done: Done) =>
    done(null, client.slug + uri + user.id),
  ),
);
legacy.exchange(
  oauth2orize.exchange.clientCredentials({ scopeSeparator: ',' }, (client: App, done: Done) => done(null, client.slug)),
);
legacy.exchange('*', (req: express.Request, res: express.Response, next: express.NextFunction) =>
  req.body ? next() : res.end(),
);
legacy.authorize((clientID: string, redirectURI: string, done: Done) => done(null, clientID, redirectURI));
legacy.serializeClient((client: App, done: Done) => done(null, client.slug));
legacy.deserializeClient((id: string, done: Done) => done(null, id));

const app = express();
const listener = app.listen(0, '127.0.0.1');
await once(listener, 'listening');
const address = listener.address();
assert(address && typeof address === 'object');
const issuer = `http://127.0.0.1:${address.port}`;

declare module 'grantwell' {
  interface Claims {
    workspace?: string;
  }
}
createAuthority({
  issuer,
  store: new MemoryStore(),
  scopes: { 'repo:*': { description: 'Open *' } },
  clients: [{ client_id: 'web', client_secret: process.env.WEB_SECRET ?? 'short', grant_types: [] }],
  policy: ({ claims, scope }) => claims.workspace?.startsWith('w') && { scope, claims: { ...claims, roles: [] } },
});
// @ts-expect-error A workspace is a string.
void (() => authority.issueTokens({ client: { client_id: 'web' }, user: 'u', claims: { workspace: 1 } }));

const store = new MemoryStore();
const authority = createAuthority({ issuer, store, scopes: { read: 'Read your notes' } });
const server = createServer({ store: authority.transactions });
server.grant(grant.code(authority.issueCode));
server.exchange(exchange.code(authority.redeemCode));
server.exchange(exchange.refreshToken(authority.refresh));
server.exchange(exchange.clientCredentials(authority.issueClientToken));
createServer().exchange(exchange.code(authority.redeemCode)).authorize(authority.validateRequest, authority.hasConsent);

const signIn: express.RequestHandler = (req, _res, next) => {
  req.user = { id: 'user' };
  next();
};
app.get('/oauth/authorize', signIn, server.authorize(authority.validateRequest, authority.hasConsent), (req, res) => {
  res.send(req.oauth2?.transactionID);
});
app.post('/oauth/authorize/decision', signIn, server.decision());
app.use('/oauth/authorize', server.errorHandler({ mode: 'indirect' }));
app.post('/oauth/token', authenticateClient(authority), server.token(), server.errorHandler());
passport.use(new BearerStrategy(authority));

const provider = createProvider({ issuer, store, scopes: authority.scopes, currentUser: (req) => req.user });
app.use('/unused', provider.middleware);
app.get('/repos/:id', provider.protect({ scope: (req: express.Request) => `repo:${req.params.id}` }), (req, res) => {
  res.send(req.authInfo?.claims?.workspace?.toUpperCase());
});
app.get('/api', passport.authenticate('bearer', { scope: 'read' }), provider.protect({ scope: 'read' }), (req, res) => {
  res.send(req.authInfo?.scope.join());
});

const { client_id, client_secret = '' } = await authority.clients.create({
  redirect_uris: ['https://app.example/cb'],
  scope: 'read',
});
const post = (path: string, form: Record<string, string>) =>
  fetch(issuer + path, { method: 'POST', body: new URLSearchParams(form), redirect: 'manual' });
const transaction_id = await (
  await fetch(`${issuer}/oauth/authorize?response_type=code&client_id=${client_id}`)
).text();
const back = new URL((await post('/oauth/authorize/decision', { transaction_id })).headers.get('location') ?? '');
const reply = await post('/oauth/token', {
  grant_type: 'authorization_code',
  code: back.searchParams.get('code') ?? '',
  client_id,
  client_secret,
});
const headers = { authorization: `Bearer ${JSON.parse(await reply.text()).access_token}` };
await storeContract(() => store)[0].run();
console.log(await (await fetch(`${issuer}/api`, { headers })).text());
listener.close().closeAllConnections();
