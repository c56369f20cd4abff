import { serve } from '@hono/node-server';
import { getConnInfo } from '@hono/node-server/conninfo';
import { Hono } from 'hono';
import { fetchGuard, fetchHandler } from '../../../dist/fetch/index.js';
import { issuer, port, provider, userIn } from './common.js';

const handle = fetchHandler(provider);
const guard = fetchGuard(provider.protect({ scope: 'read' }));

const app = new Hono();
app.use(async (c, next) => {
  const caller = { user: userIn(c.req.header('cookie')), address: getConnInfo(c).remote.address };
  return (await handle(c.req.raw, caller)) ?? next();
});
app.all('/api', async (c) => {
  const caller = await guard(c.req.raw);
  if (caller instanceof Response) return caller;
  return c.json({ user: { id: caller.authInfo?.userId }, body: await c.req.text() });
});
serve({ fetch: app.fetch, port, hostname: '127.0.0.1' }, () => console.log(issuer));
