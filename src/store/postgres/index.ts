import { demand } from '../../base/misuse.js';
import { trace } from '../../base/trace.js';
import { isObject } from '../../base/values.js';
import { isLive, type Page, type RecordFilter, type Store, type StoredRecord } from '../contract.js';
import { blamingOne, gather } from '../gather.js';
import { codeOf, connect, type PostgresPool, type Run } from './connection.js';
import { toColumns, toJson, toKey, toRecord, toRow, type Row } from './encoding.js';
import { readNames, type PostgresStoreOptions } from './schema.js';
import { statementsFor, SWEEP_ROWS } from './statements.js';

export { postgresSchema } from './schema.js';

const SWEEP_MILLISECONDS = 5000;

/** The classes of error that a value can cause: bad data, a constraint, a limit. */
const isOneRows = (error: Error): boolean => /^(22|23|54)/.test(codeOf(error));

function matching(kind: string, filter: RecordFilter): unknown[] {
  const { user_id, client_key } = toColumns(kind, filter);
  return [Date.now(), toKey(kind), user_id, client_key, toJson(filter)];
}

/** A store on the application's `pg.Pool`, in one table, which it makes if it may. */
export class PostgresStore implements Store {
  readonly #run: Run;
  readonly #sql: ReturnType<typeof statementsFor>;
  readonly #read = gather((keys: readonly [kind: string, id: string][]) => this.#readAll(keys));
  readonly #insert = gather(blamingOne((rows: readonly Row[]) => this.#insertAll(rows), isOneRows));
  #sweepAt = Date.now() + SWEEP_MILLISECONDS;

  constructor(pool: PostgresPool, options: PostgresStoreOptions = {}) {
    // A lone client would run our statements inside whatever transaction the host has open on it.
    demand(
      isObject(pool) && 'totalCount' in pool,
      'PostgresStore takes a Pool from the "pg" package: new PostgresStore(new pg.Pool()).',
    );
    const names = readNames(options);
    this.#run = connect(pool, names);
    this.#sql = statementsFor(names.qualified);
  }

  async get(kind: string, id: string): Promise<StoredRecord | undefined> {
    const record = await this.#read([toKey(kind), toKey(id)]);
    return record && isLive(record) ? record : undefined;
  }

  async insert(kind: string, record: StoredRecord): Promise<boolean> {
    return this.#insert(toRow(kind, record));
  }

  async update(
    kind: string,
    id: string,
    expected: Record<string, string | number>,
    changes: Partial<StoredRecord>,
  ): Promise<boolean> {
    const { expires_at, user_id, client_key } = toColumns(kind, changes);
    const values = [
      Date.now(),
      toKey(kind),
      toKey(id),
      toJson(expected),
      toJson(changes),
      expires_at,
      user_id,
      client_key,
    ];
    const finds = async (text: string, given: unknown[]) => (await this.#run('write', text, given)).length > 0;
    if (await finds(this.#sql.update, values)) return true;
    // An UPDATE does not wait for a row that it cannot match yet. A write that timed out may be about to make it match,
    // and whoever takes that write back must not be told that it never landed.
    return (await finds(this.#sql.wait, [toKey(kind), toKey(id)])) && finds(this.#sql.update, values);
  }

  async remove(kind: string, id: string): Promise<boolean> {
    return (await this.#run('write', this.#sql.remove, [Date.now(), toKey(kind), toKey(id)])).length > 0;
  }

  async increment(kind: string, record: StoredRecord & { count: number; expiresAt: number }): Promise<number> {
    const [row] = await this.#run('write', this.#sql.increment, [Date.now(), `[${toRow(kind, record).json}]`]);
    void this.#sweepIfDue();
    return Number(row?.[0]);
  }

  async list(kind: string, filter: RecordFilter, { after = '', limit }: Page): Promise<StoredRecord[]> {
    const rows = await this.#run('read', this.#sql.list, [...matching(kind, filter), toKey(after), limit]);
    return rows.map(([json = '']) => toRecord(json));
  }

  async removeAll(kind: string, filter: RecordFilter): Promise<void> {
    await this.#run('write', this.#sql.removeAll, matching(kind, filter));
  }

  /** Of any kinds, so a check's token, grant and client are one query. */
  async #readAll(keys: readonly [string, string][]): Promise<(StoredRecord | undefined)[]> {
    const places = new Map<string, number>();
    const [kinds, ids]: [string[], string[]] = [[], []];
    const wanted = keys.map(([kind, id]) => {
      const key = `${kind}\0${id}`;
      if (!places.has(key)) places.set(key, (kinds.push(kind), ids.push(id)));
      return places.get(key);
    });
    const rows = await this.#run('read', this.#sql.read, [kinds, ids]);
    void this.#sweepIfDue();
    const found = new Map<number | undefined, StoredRecord>(
      rows.map(([place, json = '']) => [Number(place), toRecord(json)]),
    );
    return wanted.map((place) => found.get(place));
  }

  /** One statement cannot write a row twice, so of several rows with one id, the first is the one that is tried. */
  async #insertAll(rows: readonly Row[]): Promise<boolean[]> {
    const first = new Map(rows.toReversed().map((row) => [row.key, row]));
    const json = `[${Array.from(first.values(), (row) => row.json).join()}]`;
    const written = new Set((await this.#run('write', this.#sql.insert, [Date.now(), json])).flat());
    void this.#sweepIfDue();
    return rows.map((row) => first.get(row.key) === row && written.has(row.key));
  }

  /** It follows other calls, since a timer that used the pool would keep a connection open, and with it the process. */
  async #sweepIfDue(): Promise<void> {
    if (Date.now() < this.#sweepAt) return;
    this.#sweepAt = Infinity;
    try {
      while ((await this.#run('write', this.#sql.sweep, [Date.now()])).length === SWEEP_ROWS);
    } catch (error) {
      // Expired rows count for nothing, and the next sweep gets them.
      trace('expired rows were not swept: %s', (error as Error).message);
    }
    this.#sweepAt = Date.now() + SWEEP_MILLISECONDS;
  }
}
