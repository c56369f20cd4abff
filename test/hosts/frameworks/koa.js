import Koa from 'koa';
import { fromConnect } from '../../../dist/koa/index.js';
import { announce, port, provider } from './common.js';

const app = new Koa()
  .use(fromConnect(provider.middleware))
  .use(fromConnect(provider.protect({ scope: 'read' })))
  .use((ctx) => (ctx.body = { user: ctx.state.user }));
await announce(app.listen(port, '127.0.0.1'));
