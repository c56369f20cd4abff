import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect } from 'chai';
import mongoose from 'mongoose8';
import { MongoStore } from '../../dist/store/mongo/index.js';
import { storeContract } from '../../dist/testing/index.js';
import { bearer, expectError, send } from '../support/http.js';
import { afterTest } from '../support/lifetime.js';
import { freePort, ROOT, startNode } from '../support/processes.js';
import { needs } from '../support/programs.js';
import { actors } from '../support/provider.js';
import { sharedMongo } from '../support/stores.js';

// Digits alone, too many for a number and with leading zeros.
const client = { client_id: '007', client_secret: '0012345678901234567890123456789012345' };

// Each runs in a process of its own, since Diet and Restify change built-in prototypes.
describe('other hosts', () => {
  // These are in strict TypeScript, and must compile.
  const TYPED = ['hono', 'fastify', 'nest'];
  before(async function () {
    this.timeout(120_000);
    const args = ['node_modules/typescript/bin/tsc', '--project', 'test/hosts/typed'];
    await promisify(execFile)(process.execPath, args, { cwd: ROOT }).catch(({ stdout }) => expect.fail(stdout));
  });

  for (const host of ['express4', 'connect', 'http', 'restify', 'koa', 'diet', 'loopback', ...TYPED]) {
    it(`run the code flow and a guarded route: ${host}`, async () => {
      const server = await startNode(`test/hosts/${TYPED.includes(host) ? 'built' : 'frameworks'}/${host}.js`, {
        env: { PORT: await freePort(), CLIENT: JSON.stringify(client) },
      });
      afterTest(() => server.stop());
      const { approve, redeem, refresh, api, userId } = actors(server.url, client);

      const { sent } = await approve({ state: '0123' });
      const { body: tokens } = await redeem(sent.code, client, { as: {} });
      expect([sent.state, (await api(tokens.access_token)).body.user.id]).to.deep.equal(['0123', userId]);
      expect((await api('unknown')).status).to.equal(401);
      if (TYPED.includes(host)) {
        const headers = { ...bearer(tokens.access_token).headers, 'content-type': 'text/plain' };
        expect((await send(`${server.url}/api`, { method: 'POST', headers, body: 'A note' })).body.body).to.equal(
          'A note',
        );
      }
      expectError(await refresh('0123'), 400, 'invalid_grant');

      const { status, headers } = await api(
        (await refresh(tokens.refresh_token, { scope: 'write' })).body.access_token,
      );
      // LoopBack's adapter makes every refusal a 401.
      expect(status).to.equal(host === 'loopback' ? 401 : 403);
      expect(headers['www-authenticate']).to.include('insufficient_scope');
    });
  }
});

describe('MongoStore on Mongoose 8', () => {
  needs('mongod');
  it('keeps the store contract', async () => {
    const connection = mongoose.createConnection(`${(await sharedMongo()).url}/eight`);
    afterTest(() => connection.close());
    const store = new MongoStore(connection);
    await Promise.all(storeContract(() => store).map(({ run }) => run()));
  });
});
