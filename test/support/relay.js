import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { afterTest } from './lifetime.js';

/** One address in front of a database on loopback, as a hosted service has. New connections go to `target`. */
export async function startRelay(target) {
  const open = new Set();
  const server = createServer((near) => {
    const far = connect(relay.target, '127.0.0.1').on('error', () => near.destroy());
    open.add(near);
    near.on('error', () => {}).on('close', () => (open.delete(near), far.destroy()));
    near.pipe(far).pipe(near);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  afterTest(() => server.close());
  const relay = {
    target,
    port: server.address().port,
    /** As a firewall does with idle connections: each is reset at its next use, and not before. */
    forget() {
      for (const near of open)
        near
          .unpipe()
          .once('data', () => near.resetAndDestroy())
          .resume();
    },
  };
  return relay;
}
