import Fastify, { type onRequestHookHandler } from 'fastify';
import type { TokenInfo } from '../../../dist/index.js';
import { issuer, port, provider, userIn } from './common.js';

declare module 'node:http' {
  interface IncomingMessage {
    authInfo?: TokenInfo;
  }
}

const guard = provider.protect({ scope: 'read' });
const onRequest: onRequestHookHandler = (request, reply, done) => guard(request.raw, reply.raw, () => done());

const app = Fastify();
app.addHook('onRequest', (request, reply, done) => {
  const req = Object.assign(request.raw, { user: userIn(request.headers.cookie), ip: request.ip });
  provider.middleware(req, reply.raw, () => done());
});
app.all('/api', { onRequest }, (request) => ({ user: { id: request.raw.authInfo?.userId }, body: request.body }));
await app.listen({ port, host: '127.0.0.1' });
console.log(issuer);
