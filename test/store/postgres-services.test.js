// PostgreSQL as hosted services, and hosts, set it up.
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { postgresSchema, PostgresStore } from 'grantwell/postgres';
import { setUp } from '../support/authority.js';
import { eventually, travel } from '../support/clock.js';
import { useEverything } from '../support/everything.js';
import { failure } from '../support/http.js';
import { afterTest } from '../support/lifetime.js';
import { needs } from '../support/programs.js';
import { startRelay } from '../support/relay.js';
import { openPool, sharedPostgres } from '../support/stores.js';
import { warnings } from '../support/warnings.js';

const newName = () => `t${randomBytes(8).toString('hex')}`;

const PARTITIONED = (table) =>
  `CREATE TABLE ${table} (kind text COLLATE "C", id text COLLATE "C", expires_at bigint, user_id text, client_key text, data jsonb, PRIMARY KEY (kind, id)) PARTITION BY LIST (kind)`;

describe('PostgresStore', () => {
  needs('postgres');
  let url, port, admin, schema, table;
  beforeEach(async () => {
    ({ url, port, pool: admin } = await sharedPostgres());
    schema = newName();
    table = `${schema}.grantwell`;
    await admin.query(`CREATE SCHEMA ${schema}; GRANT USAGE ON SCHEMA ${schema} TO PUBLIC`);
  });

  const ids = async () => (await admin.query(`SELECT id FROM ${table} ORDER BY id`)).rows.map(({ id }) => id);
  const as = (role, options) => openPool(`${url.replace('postgres@', `${role}@`)}/postgres`, options);
  async function addRole(how = 'LOGIN') {
    const role = newName();
    await admin.query(`CREATE ROLE ${role} ${how}`);
    return role;
  }

  describe('where default privileges open each table to the web', () => {
    let anon;
    beforeEach(async () => {
      anon = await addRole('NOLOGIN');
      await admin.query(`ALTER DEFAULT PRIVILEGES IN SCHEMA ${schema} GRANT ALL ON TABLES TO ${anon}, PUBLIC`);
    });

    for (const [maker, make] of Object.entries({
      'the store': () => {},
      'a migration': () => admin.query(postgresSchema({ schema })),
    })) {
      it(`has a table that nobody else can read or change, made by ${maker}`, async () => {
        const seen = warnings();
        await make();
        await useEverything(new PostgresStore(admin, { schema }));
        for (const statement of [`SELECT * FROM ${table}`, `UPDATE ${table} SET data = '{}'`, `TRUNCATE ${table}`])
          expect((await failure(admin.query(`SET LOCAL ROLE ${anon}; ${statement}`))).code).to.equal('42501');
        expect(seen).to.deep.equal([]);
      });
    }

    it('closes the partitions of a new table too, and warns of one that is open', async () => {
      const seen = warnings();
      const isOpen = (part) => admin.query(`SET LOCAL ROLE ${anon}; TABLE ${table}_${part}`).then(Boolean, () => false);
      await admin.query(`${PARTITIONED(table)}; CREATE TABLE ${table}_rest PARTITION OF ${table} DEFAULT`);
      // As some migration tools send it.
      for (const statement of postgresSchema({ schema }).split(';')) await admin.query(statement);
      await admin.query(`CREATE TABLE ${table}_later PARTITION OF ${table} FOR VALUES IN ('clients')`);
      expect([await isOpen('rest'), await isOpen('later')]).to.deep.equal([false, true]);
      await new PostgresStore(admin, { schema }).get('grants', 'a');
      await admin.query(/REVOKE .*/.exec(seen.pop())[0]);
      expect(await isOpen('later')).to.equal(false);
    });

    it("warns of a table that is open already, with a statement that closes it and spares the app's role", async () => {
      const [seen, group, role] = [warnings(), await addRole('NOLOGIN'), await addRole()];
      await admin.query(
        `${postgresSchema({ schema })} GRANT ${group} TO ${role}; GRANT ALL ON ${table} TO ${anon}, PUBLIC, ${group}`,
      );
      await admin.query(postgresSchema({ schema }));
      await new PostgresStore(as(role), { schema }).get('grants', 'a');
      expect(seen).to.have.length(1);
      await admin.query(/REVOKE .*/.exec(seen.pop())[0]);
      await useEverything(new PostgresStore(as(role), { schema }));
      expect([seen, (await failure(admin.query(`SET LOCAL ROLE ${anon}; TABLE ${table}`))).code]).to.deep.equal([
        [],
        '42501',
      ]);
    });
  });

  it('fails, and never finds nothing, where row-level security hides rows, until the policy that it names is made', async () => {
    const role = await addRole();
    await admin.query(`${postgresSchema({ schema })} GRANT SELECT, INSERT, UPDATE, DELETE ON ${table} TO ${role}`);
    const store = new PostgresStore(as(role), { schema });
    const { issue, works, user } = await setUp({ store });
    const tokens = await issue();
    await admin.query(
      `ALTER TABLE ${table} ENABLE ROW LEVEL SECURITY; CREATE POLICY some_rows ON ${table} USING (kind = 'clients')`,
    );

    const filter = { userId: user.id };
    const { code, cause } = await failure(works(tokens));
    expect(code).to.equal('temporarily_unavailable');
    for (const call of [
      () => store.list('grants', filter, { limit: 1 }),
      () => store.update('grants', 'a', {}, {}),
      () => store.remove('grants', 'a'),
      () => store.removeAll('grants', filter),
      () => new PostgresStore(as(role), { schema }).get('clients', 'a'),
    ]) {
      expect((await failure(call())).message).to.include('row-level security hides rows');
    }
    await admin.query(/CREATE POLICY .*/.exec(cause.message)[0]);
    expect([await works(tokens), await store.get('grants', 'a')]).to.deep.equal([true, undefined]);
  });

  it('works under a policy that shows every row to its role, and fails for a role that it shows none', async () => {
    const [role, other] = [await addRole(), await addRole()];
    await admin.query(`${postgresSchema({ schema })} GRANT ALL ON ${table} TO ${role}, ${other};
      ALTER TABLE ${table} ENABLE ROW LEVEL SECURITY; CREATE POLICY ours ON ${table} USING (current_user = '${role}')`);
    await useEverything(new PostgresStore(as(role), { schema }));
    expect((await failure(new PostgresStore(as(other), { schema }).get('grants', 'a'))).message).to.include(
      'hides rows',
    );
  });

  it('has a table of its own on a pool that gives each connection a search_path', async () => {
    warnings();
    const [options, pool] = [{ table: newName() }, openPool(url)];
    await new PostgresStore(admin, options).insert('clients', { id: 'theirs' });
    pool.on('connect', (client) => client.query(`SET search_path = ${schema}`));
    expect(await new PostgresStore(pool, options).get('clients', 'theirs')).to.equal(undefined);
  });

  it("cancels its own statement under a role that it took on, and not a more patient process's", async () => {
    const [group, role] = [await addRole('NOLOGIN'), await addRole()];
    await admin.query(`${postgresSchema({ schema })} GRANT ${group} TO ${role}; GRANT ALL ON ${table} TO ${group};
      ALTER ROLE ${role} SET role = ${group}`);
    const [hasty, patient] = [{ query_timeout: 300 }, {}].map((more) => new PostgresStore(as(role, more), { schema }));
    for (const store of [hasty, patient])
      await eventually(() =>
        store.get('grants', 'a').then(
          () => true,
          () => false,
        ),
      );
    const locker = await admin.connect();
    afterTest(() => locker.query('COMMIT').then(() => locker.release()));
    await locker.query(`BEGIN; LOCK ${table}`);
    const reading = patient.get('grants', 'a');
    await failure(hasty.get('grants', 'a'));
    const waiting = "SELECT FROM pg_stat_activity WHERE usename = $1 AND wait_event_type = 'Lock'";
    await eventually(async () => (await admin.query(waiting, [role])).rowCount === 1);
    await locker.query('COMMIT');
    expect(await reading).to.equal(undefined);
  });

  it("keeps to its table when the host leaves a search_path on the pool's connections", async () => {
    const [seen, tenant] = [warnings(), newName()];
    await admin.query(`CREATE SCHEMA ${tenant}`);
    const [pool, later] = [0, 1].map(() => openPool(url, { max: 1, options: `-c search_path=${schema}` }));
    const options = { table: newName() };
    const { issue, works, user } = await setUp({ store: new PostgresStore(pool, options) });
    for (const each of [pool, later]) await each.query(`SET search_path = ${tenant}`);
    for (const each of [pool, later]) {
      const tokens = await issue();
      await (await setUp({ store: new PostgresStore(each, options) })).authority.revokeAll({ user });
      expect(await works(tokens)).to.equal(false);
    }
    expect((await admin.query('SELECT FROM pg_tables WHERE schemaname = $1', [tenant])).rows).to.deep.equal([]);
    expect(seen).to.have.length(1);
    expect(seen[0]).to.include('Give PostgresStore "schema"');
  });

  it('sweeps only expired rows from a partitioned table', async () => {
    await admin.query(`${PARTITIONED(table)};
      CREATE TABLE ${table}_clients PARTITION OF ${table} FOR VALUES IN ('clients'); CREATE TABLE ${table}_rest PARTITION OF ${table} DEFAULT`);
    const store = new PostgresStore(admin, { schema });
    await store.insert('clients', { id: 'client' });
    await store.insert('nonces', { id: 'brief', expiresAt: Date.now() + 1000 });
    travel(6);
    await store.get('clients', 'client');
    await eventually(async () => !(await ids()).includes('brief'));
    expect(await ids()).to.deep.equal(['client']);
  });

  for (const [made, poolFor] of Object.entries({
    'a store': () => admin,
    'a store and its pool': () => openPool(url),
  })) {
    it(`sweeps although ${made} is made for each request, and tells waitUntil`, async () => {
      await new PostgresStore(poolFor(), { schema }).insert('nonces', { id: 'brief', expiresAt: Date.now() + 1000 });
      travel(6);
      const work = [];
      await setUp({ store: new PostgresStore(poolFor(), { schema }), waitUntil: (promise) => work.push(promise) });
      await Promise.all(work);
      expect(await ids()).to.not.include('brief');
    });
  }

  it('leaves no more backends behind a lock than its share of the pool, when the driver gives up on them', async () => {
    const store = new PostgresStore(openPool(url, { max: 10, query_timeout: 100, application_name: schema }), {
      schema,
    });
    await eventually(() => store.insert('grants', { id: 'a' }).catch(() => false));
    const locker = await admin.connect();
    afterTest(() => locker.query('COMMIT').then(() => locker.release()));
    await locker.query(`BEGIN; LOCK ${table}`);
    const calls = [];
    for (let count = 0; count < 40; count++, await sleep(30))
      calls.push(failure(store.get('grants', 'a')), failure(store.remove('grants', 'a')));
    const waiting = async () =>
      (
        await admin.query("SELECT FROM pg_stat_activity WHERE application_name = $1 AND wait_event_type = 'Lock'", [
          schema,
        ])
      ).rowCount;
    expect(await waiting()).to.be.at.most(7);
    await Promise.all(calls);
    await eventually(async () => (await waiting()) === 0);
  });

  it('reads again when the connections of its pool were reset while the process slept', async () => {
    const relay = await startRelay(port);
    const pool = openPool(`postgres://postgres@127.0.0.1:${relay.port}`);
    const { issue, works } = await setUp({ store: new PostgresStore(pool, { schema }) });
    const tokens = await issue();
    await Promise.all([0, 1, 2, 3].map(() => pool.query('SELECT pg_sleep(0.05)')));
    relay.forget();
    expect(await works(tokens)).to.equal(true);
  });
});
