import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { MemoryStore } from 'grantwell';
import { MongoStore } from 'grantwell/mongo';
import { PostgresStore } from 'grantwell/postgres';
import { RedisStore } from 'grantwell/redis';
import mongoose from 'mongoose';
import { createClient } from 'redis';
import { setUp } from '../support/authority.js';
import { travel } from '../support/clock.js';
import { startMongod } from '../support/databases.js';
import { openAuthority, RESOURCE } from '../support/everything.js';
import { expectRefusal, failure, sha256 } from '../support/http.js';
import { afterTest } from '../support/lifetime.js';
import { needs } from '../support/programs.js';
import { sharedPostgres, sharedRedis } from '../support/stores.js';

function load(name) {
  const fixture = mongoose.mongo.BSON.EJSON.parse(
    readFileSync(new URL(`../fixtures/format-1/${name}.json`, import.meta.url), 'utf8'),
  );
  travel((fixture.recordedAt - Date.now()) / 1000 + 5);
  return fixture;
}

async function useRecordedData(store, { secrets, registeredId }) {
  const authority = openAuthority(store);
  const client = await authority.clients.authenticate({ clientId: 'app', secret: secrets.clientSecret });
  await authority.clients.authenticate({ clientId: 'legacy', secret: secrets.shortSecret });
  await expectRefusal(authority.clients.authenticate({ assertion: secrets.assertion }), 'invalid_client');
  expect((await authority.clients.list()).items).to.have.length(4);
  expect((await authority.clients.list({ owner: 'user-1' })).items).to.deep.equal([client]);
  expect(await authority.registrations.get({ clientId: registeredId, token: secrets.registrationToken })).to.include({
    client_id: registeredId,
  });

  expect(await authority.verifyToken(secrets.accessToken)).to.deep.include({
    userId: 'user-1',
    scope: ['read'],
    resource: [RESOURCE],
  });
  expect(await authority.verifyToken(secrets.clientToken)).to.include({ clientId: 'app', userId: undefined });
  expect(await authority.apiKeys.verify(secrets.apiKey)).to.deep.include({ scope: ['read'] });
  expect(await authority.hasConsent({ client, user: 'user-1', scope: 'read', resource: [RESOURCE] })).to.equal(true);
  expect(await authority.transactions.get(secrets.transaction)).to.deep.include({ client, userId: 'user-1' });
  expect((await authority.pushedRequests.spend({ clientId: 'app', requestUri: secrets.requestUri })).params).to.include(
    { response_type: 'code' },
  );

  const { id } = await authority.devices.find({ userCode: secrets.userCode, user: 'user-1' });
  await authority.devices.decide({ id, user: 'user-1', allow: true });
  const device = await authority.redeemDeviceCode({ client, deviceCode: secrets.deviceCode });
  const redeemed = await authority.redeemCode({ client, code: secrets.code, codeVerifier: secrets.codeVerifier });

  const refreshed = await authority.refresh({ client, refreshToken: secrets.refreshToken });
  await expectRefusal(authority.refresh({ client, refreshToken: secrets.rotatedRefreshToken }), 'invalid_grant');
  expect(await authority.verifyToken(refreshed.accessToken)).to.equal(undefined);

  expect(await authority.verifyToken(redeemed.accessToken)).to.include({ userId: 'user-1' });
  await authority.revokeAll({ user: 'user-1' });
  expect(
    await Promise.all([redeemed, device].map(({ accessToken }) => authority.verifyToken(accessToken))),
  ).to.deep.equal([undefined, undefined]);
}

describe('stored data', () => {
  describe('in MongoDB', () => {
    needs('mongod');
    it('opens in format 1, and all of it works', async () => {
      // By the server's own clock these records have expired.
      const server = await startMongod(['--setParameter', 'ttlMonitorEnabled=false']);
      afterTest(() => server.stop());
      const connection = await mongoose.createConnection(`${server.url}/fixture`).asPromise();
      afterTest(() => connection.close());
      const fixture = load('mongo');
      for (const [name, documents] of Object.entries(fixture.data))
        await connection.db.collection(name).insertMany(documents);
      await useRecordedData(new MongoStore(connection), fixture);
    });
  });

  describe('in Redis', () => {
    needs('redis-server');
    it('opens in format 1, and all of it works', async () => {
      const client = await createClient({ url: (await sharedRedis()).url, database: 1 }).connect();
      afterTest(() => client.destroy());
      const fixture = load('redis');
      for (const [key, value] of Object.entries(fixture.data)) {
        await (Array.isArray(value) ? client.sendCommand(['ZADD', key, ...value.flat()]) : client.hSet(key, value));
      }
      await useRecordedData(new RedisStore(client), fixture);
    });
  });

  describe('in PostgreSQL', () => {
    needs('postgres');
    it('opens in format 1, and all of it works', async () => {
      const { pool } = await sharedPostgres();
      const { data, ...fixture } = load('postgres');
      await pool.query(`CREATE SCHEMA fixture; SET LOCAL search_path = fixture; ${data.schema}`);
      await pool.query(
        'INSERT INTO fixture.grantwell SELECT * FROM jsonb_populate_recordset(NULL::fixture.grantwell, $1)',
        [JSON.stringify(data.rows)],
      );
      await useRecordedData(new PostgresStore(pool, { schema: 'fixture' }), fixture);
    });
  });

  it('is refused clearly in a newer format, and not taken for a bad token', async () => {
    const store = new MemoryStore();
    const { authority, issue } = await setUp({ store });
    const { accessToken } = await issue();
    store.update('access_tokens', sha256(accessToken), {}, { format: 2 });
    expect((await failure(authority.verifyToken(accessToken))).message).to.match(/format 2.*reads format 1.*upgrade/);
  });
});
