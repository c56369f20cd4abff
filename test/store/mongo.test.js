import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mock } from 'node:test';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { MongoStore } from 'grantwell/mongo';
import { storeContract } from 'grantwell/testing';
import mongoose from 'mongoose';
import { setUp } from '../support/authority.js';
import { useEverything } from '../support/everything.js';
import { expectRefusal, failure } from '../support/http.js';
import { afterTest } from '../support/lifetime.js';
import { needs } from '../support/programs.js';
import { sharedMongo } from '../support/stores.js';
import { warnings } from '../support/warnings.js';

describe('MongoStore', () => {
  needs('mongod');

  /** A database of its own, and every command that is sent to it. */
  async function watched(query = '', options = {}) {
    const url = `${(await sharedMongo()).url}/${randomUUID()}${query}`;
    const connection = await mongoose.createConnection(url, { monitorCommands: true, ...options }).asPromise();
    afterTest(() => connection.close());
    const commands = [];
    connection.getClient().on('commandStarted', ({ command }) => commands.push(command));
    return { connection, db: connection.db, commands, store: new MongoStore(connection) };
  }

  async function failNext(db, data, times = 1) {
    await db.admin().command({ configureFailPoint: 'failCommand', mode: { times }, data });
  }

  it('takes a connection that is not open yet, and registers no model', async () => {
    const connection = mongoose.createConnection();
    afterTest(() => connection.close());
    const pending = setUp({ store: new MongoStore(connection) });
    await nextTurn();
    await connection.openUri(`${(await sharedMongo()).url}/late`);
    const { issue, works } = await pending;
    expect(await works(await issue())).to.equal(true);
    expect([...connection.modelNames(), ...mongoose.modelNames()]).to.deep.equal([]);
  });

  it('says what it needs when given something else', () => {
    expect(() => new MongoStore(mongoose)).to.throw(TypeError, /mongoose\.connection/);
  });

  it('keeps no usable code, token or secret, in documents that people can read', async () => {
    const { db, store } = await watched();
    const { secrets } = await useEverything(store);
    const collections = await db.collections();
    const dump = JSON.stringify(await Promise.all(collections.map((collection) => collection.find().toArray())));

    expect(collections).to.have.length(12);
    for (const [name, secret] of Object.entries(secrets)) expect(dump, name).to.not.include(secret.slice(-20));
    const grant = await db.collection('grantwell_grants').findOne();
    expect(grant).to.include({ format: 1, userId: 'user-1' });
    expect(grant.expiresAt).to.be.a('date');
  });

  it('has an index for every query, and a TTL index on every collection', async () => {
    const { db, store, commands } = await watched();
    const { authority, client } = await useEverything(store);
    await authority.clients.list();
    await authority.clients.list({ owner: 'user-1' });
    await authority.listApps('user-1');
    await authority.listGrants({ clientId: client.client_id });
    await authority.revokeAll({ user: 'user-1', clientId: client.client_id });
    await authority.revokeAll({ user: 'user-1' });
    await authority.clients.remove(client.client_id);

    const queries = commands.filter(
      (command) => command.find ?? command.update?.length ?? command.delete ?? command.findAndModify,
    );
    expect(queries.length).to.be.above(30);
    for (const query of queries) {
      const explain = { ...query, lsid: undefined, $db: undefined, writeConcern: undefined, readConcern: undefined };
      const { queryPlanner } = await db.command({ explain, verbosity: 'queryPlanner' }, { ignoreUndefined: true });
      expect(JSON.stringify(queryPlanner.winningPlan), JSON.stringify(query))
        .to.match(/IXSCAN|IDHACK|EOF/)
        .and.not.match(/COLLSCAN/);
    }
    for (const collection of await db.collections()) {
      expect((await collection.indexes()).some((index) => index.expireAfterSeconds === 0)).to.equal(true);
    }
    const keys = (await db.collection('grantwell_grants').indexes()).map((index) => Object.keys(index.key)[0]);
    expect(keys).to.have.members(['_id', 'expiresAt', 'userId', 'clientKey']);
  });

  it('writes to a majority and reads from the primary, whatever the connection says', async () => {
    const { store, commands } = await watched('?w=0&readPreference=secondaryPreferred&readConcernLevel=available');
    await store.insert('grants', { id: 'a' });
    await store.update('grants', 'a', {}, { head: 'b' });
    await store.get('grants', 'a');
    await store.remove('grants', 'a');
    const [insert, update, find, remove] = commands.slice(-4);
    expect([insert, update, remove].map(({ writeConcern }) => writeConcern.w)).to.deep.equal(Array(3).fill('majority'));
    // Or a write that no majority confirms would hold one of the host's pooled connections for good.
    expect(insert.writeConcern.wtimeout).to.equal(2000);
    expect([find.readConcern.level, find.$readPreference]).to.deep.equal(['local', undefined]);
  });

  it('reads again when its connection drops, and fails when the database keeps refusing', async () => {
    const { db, store } = await watched();
    await store.insert('grants', { id: 'a' });
    await failNext(db, { failCommands: ['find'], closeConnection: true });
    expect(await store.get('grants', 'a')).to.deep.equal({ id: 'a' });
    await failNext(db, { failCommands: ['find'], errorCode: 13 }, 2);
    expect((await failure(store.get('grants', 'a'))).code).to.equal(13);
  });

  it('accepts its indexes under other names', async () => {
    const { db, store } = await watched();
    await db.collection('grantwell_grants').createIndex({ expiresAt: 1 }, { name: 'own', expireAfterSeconds: 0 });
    expect([await store.insert('grants', { id: 'a' }), await store.remove('grants', 'a')]).to.deep.equal([true, true]);
    expect(await db.collection('grantwell_grants').indexes()).to.have.length(4);
  });

  it("expires records although an index of the host's on expiresAt does not", async () => {
    for (const options of [{}, { name: 'own' }, { sparse: true }]) {
      const { db, store } = await watched();
      const grants = db.collection('grantwell_grants');
      await grants.createIndex({ expiresAt: 1 }, options);
      await store.insert('grants', { id: 'a', expiresAt: Date.now() + 1 });
      expect((await grants.indexes()).filter((index) => index.expireAfterSeconds === 0)).to.have.length(1);
    }
  });

  it('warns if no index that expires records can be added', async () => {
    const { db, store } = await watched();
    for (const expiresAt of [1, -1]) await db.collection('grantwell_grants').createIndex({ expiresAt });
    const seen = warnings();
    expect(await store.insert('grants', { id: 'a' })).to.equal(true);
    expect(seen.join()).to.match(/grantwell_grants.*expiresAt/);
  });

  for (const options of [{ promoteValues: false }, { useBigInt64: true }, { promoteLongs: false }, { raw: true }]) {
    it(`is not changed by the connection's ${JSON.stringify(options)}`, async () => {
      const { store } = await watched('', options);
      const { authority, client } = await useEverything(store);
      expect(await authority.clients.update(client.client_id, { scope: 'read' })).to.include({ scope: 'read' });
      await Promise.all(storeContract(() => store).map(({ run }) => run()));
    });
  }

  it('leaves part of the pool to the host while the database is locked, and counts no guess', async () => {
    const { db, store } = await watched('?maxPoolSize=8');
    const client_secret = 'short';
    const { authority, client, issue, refresh, works } = await setUp({ store }, { client_secret });
    const authenticate = () => authority.clients.authenticate({ clientId: client.client_id, secret: client_secret });
    const all = await Promise.all(Array.from({ length: 30 }, () => issue()));

    await db.admin().command({ fsync: 1, lock: true });
    const { connection: other } = await sharedMongo();
    let unlocking;
    const unlock = () => (unlocking ??= other.db.admin().command({ fsyncUnlock: 1 }));
    afterTest(unlock);
    const stalled = [];
    for (const tokens of all) {
      stalled.push(refresh(tokens), authenticate());
      for (const each of stalled) each.catch(() => {});
      await sleep(10);
    }
    expect([await db.collection('own').findOne(), await works(all[0])]).to.deep.equal([null, true]);
    await Promise.all(stalled.map((each) => expectRefusal(each, 'temporarily_unavailable')));

    await unlock();
    await db.collection('own').insertOne({});
    await sleep(600);
    await authenticate();
    expect(await works(await refresh(all[0]))).to.equal(true);
  });

  describe('gathering', () => {
    it('finds every record of a batch that is too large for one reply, and leaves no cursor open', async () => {
      const { db, store } = await watched();
      const open = async () => (await db.admin().serverStatus()).metrics.cursor.open.total;
      const before = await open();
      const ids = ['a', 'b', 'c'];
      for (const id of ids) await store.insert('clients', { id, text: 'x'.repeat(7_000_000) });
      expect((await Promise.all(ids.map((id) => store.get('clients', id)))).map(({ id }) => id)).to.deep.equal(ids);
      expect(await open()).to.equal(before);
    });

    it('sends the reads of one turn as one query, and its inserts as one write', async () => {
      const { store, commands } = await watched();
      const ids = Array.from({ length: 150 }, (_, n) => `id${n}`);
      await Promise.all(ids.map((id) => store.insert('access_tokens', { id })));
      const found = await Promise.all([...ids, 'unknown'].map((id) => store.get('access_tokens', id)));
      expect(found.map((record) => record?.id)).to.deep.equal([...ids, undefined]);
      expect(commands.map((command) => Object.keys(command)[0])).to.deep.equal(['createIndexes', 'insert', 'find']);
    });

    it('sends the updates of one turn as one write, tells each its own outcome, and creates nothing', async () => {
      const { db, store, commands } = await watched();
      const records = { won: 'a', moved: 'b', raced: 'a', revoked: 'a', expired: 'a' };
      for (const [id, head] of Object.entries(records))
        await store.insert('grants', { id, head, expiresAt: Date.now() + (id === 'expired' ? -1 : 60_000) });
      await store.remove('grants', 'revoked');
      const ids = [...Object.keys(records), 'raced'];
      const outcomes = await Promise.all([
        ...ids.map((id) => store.update('grants', id, { head: 'a' }, { head: 'c', expiresAt: Date.now() + 60_000 })),
        store.update('grants', 'revoked', {}, { head: 'c' }),
      ]);
      expect(outcomes).to.deep.equal([true, false, true, false, false, false, false]);
      expect(commands.filter((command) => command.update)).to.have.length(1);
      const stored = await db.collection('grantwell_grants').find().sort({ _id: 1 }).toArray();
      expect(stored.map(({ _id, head }) => `${_id} ${head}`)).to.deep.equal([
        'expired a',
        'moved b',
        'raced c',
        'won c',
      ]);
    });

    it('calls no update of a batch made or refused unless a majority confirmed it', async () => {
      const { db, store } = await watched();
      await store.insert('grants', { id: 'a' });
      await failNext(db, { failCommands: ['update'], writeConcernError: { code: 64, errmsg: 'timed out' } });
      const outcomes = await Promise.allSettled(['a', 'b'].map((id) => store.update('grants', id, {}, { head: 'c' })));
      expect(outcomes.map(({ status }) => status)).to.deep.equal(['rejected', 'rejected']);
    });

    it('fails only the update that the server refuses', async () => {
      const { db, store } = await watched();
      await db.createCollection('grantwell_grants', { validator: { forbidden: { $exists: false } } });
      await Promise.all(['a', 'b'].map((id) => store.insert('grants', { id })));
      const [bad, good] = [{ forbidden: 1 }, { head: 'c' }].map((changes, n) =>
        store.update('grants', 'ab'[n], {}, changes),
      );
      expect([(await failure(bad)).message, await good]).to.deep.equal(['Document failed validation', true]);
    });

    it('never lets a read join a query that has been sent', async () => {
      const { connection, db, store, commands } = await watched();
      await store.insert('grants', { id: 'a' });
      await failNext(db, { failCommands: ['find'], blockConnection: true, blockTimeMS: 300 });
      const first = store.get('grants', 'a');
      await once(connection.getClient(), 'commandStarted');
      await Promise.all([first, store.get('grants', 'a')]);
      expect(commands.filter((command) => command.find)).to.have.length(2);
    });

    it('answers an insert only once the database has acknowledged it', async () => {
      const { connection, store } = await watched();
      const order = [];
      connection.getClient().on('commandSucceeded', ({ commandName }) => order.push(commandName));
      await store.insert('nonces', { id: 'a' }).then(() => order.push('answered'));
      expect(order).to.deep.equal(['createIndexes', 'insert', 'answered']);
    });

    it('hands out no token whose write a majority did not confirm', async () => {
      const { db, store } = await watched();
      const { authority, client } = await setUp({ store });
      await authority.issueClientToken({ client });
      await failNext(db, {
        failCommands: ['insert'],
        writeConcernError: { code: 64, errmsg: 'waiting for replication timed out' },
      });
      await Promise.all(
        [1, 2].map(() => expectRefusal(authority.issueClientToken({ client }), 'temporarily_unavailable')),
      );
    });

    for (const [reason, bad] of Object.entries({
      'the server refuses': { forbidden: true },
      'the driver cannot encode': { nested: { 'a\0b': 1 } },
      'is too large': { text: 'x'.repeat(18_000_000) },
    })) {
      it(`fails only the request of a document that ${reason}`, async () => {
        const { db, store } = await watched();
        await db.createCollection('grantwell_grants', { validator: { forbidden: { $exists: false } } });
        const records = [{ id: 'a' }, { id: 'b', ...bad }, { id: 'c' }, { id: 'a' }];
        const results = await Promise.allSettled(records.map((record) => store.insert('grants', record)));
        const [first, refused, other, twin] = results.map(({ value }) => value);
        expect([refused, other, [first, twin].sort()]).to.deep.equal([undefined, true, [false, true]]);
        expect(await db.collection('grantwell_grants').countDocuments()).to.equal(2);
      });
    }

    it('makes a lone request wait for no timer', async () => {
      const { store } = await watched();
      await store.insert('grants', { id: 'a' });
      mock.timers.enable({ apis: ['setTimeout', 'setInterval'] });
      afterTest(() => mock.timers.reset());
      expect(await store.insert('grants', { id: 'b' })).to.equal(true);
      expect(await store.get('grants', 'b')).to.deep.equal({ id: 'b' });
    });
  });
});
