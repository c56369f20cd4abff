// An application written against @types/oauth2orize, with declarations of its own.
import express from 'express';
import * as oauth2orize from 'oauth2orize';
import { createServer, exchange, grant, TokenError } from 'oauth2orize';
import type { ExchangeDoneFunction, MiddlewareRequest, OAuth2, OAuth2Server, ValidateFunction } from 'oauth2orize';

interface App {
  id: string;
}

declare global {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- Express's own extension point
  namespace Express {
    interface AuthInfo {
      scope: string;
    }
    interface Request {
      oauth2?: OAuth2<App>;
    }
  }
}

const server: OAuth2Server = createServer();
server.serializeClient((client, done) => done(null, client.id));
server.deserializeClient((id, done) => done(null, { id }));

const issueCode: oauth2orize.IssueGrantCodeFunction<App> = (client, uri, user, answer, done) => done(null, client.id);
server.grant(grant.code(issueCode));
server.exchange(
  exchange.clientCredentials((client: App, scope: string[], done: ExchangeDoneFunction) =>
    scope ? done(null, `token for ${client.id}`) : done(new TokenError('Name a scope', 'invalid_scope')),
  ),
);

const validate: ValidateFunction<App> = (id, redirectURI, done) => done(null, { id }, redirectURI);
const app = express();
app.get('/authorize', server.authorize(validate), (req, res) => void res.send(req.oauth2?.client.id));
app.post(
  '/decision',
  server.decision((req: MiddlewareRequest, done) => done(null, { scope: req.oauth2?.req.scope })),
);
app.get('/api', (req, res) => void res.send((req.authInfo = { scope: '*' }).scope.toUpperCase()));

const signIn: express.RequestHandler = (req, res, next) => next(void (req.user = { id: 'app' }));
app.post('/token', express.urlencoded(), signIn, server.token({}), server.errorHandler({}));

const listener = app.listen(0, '127.0.0.1', async () => {
  const { port } = listener.address() as { port: number };
  const body = new URLSearchParams({ grant_type: 'client_credentials', scope: 'a' });
  const reply = await fetch(`http://127.0.0.1:${port}/token`, { method: 'POST', body });
  console.log(JSON.parse(await reply.text()).access_token);
  listener.close().closeAllConnections();
});
