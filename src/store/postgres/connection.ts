/** Statements on the host's pool, each in its lane. The first to miss the table makes it. */
import { shared } from '../../base/sharing.js';
import { lanesOf, type Lanes } from '../lanes.js';
import { postgresSchema, quoted, type Names } from './schema.js';

/** What the store needs of a `Pool` from the `pg` package. */
export interface PostgresPool {
  readonly totalCount: number;
  readonly options?: { max?: number | undefined; query_timeout?: number | undefined };
  query(config: { text: string; values?: unknown[] }): Promise<{ rows: unknown[] }>;
}

export type Run = (lane: keyof Lanes, text: string, values: unknown[]) => Promise<string[][]>;

const SETTINGS = {
  rowMode: 'array',
  /** Text, whatever parsers the host has set. */
  types: { getTypeParser: () => String },
};

/**
 * `pg` has no heartbeat, and a connection to a server that has vanished would keep its place in a lane for good. A shorter
 * `query_timeout` of the host's wins.
 */
const MOST_MILLISECONDS = { read: 15_000, write: 60_000 };

const UNDEFINED_TABLE = '42P01';
const NOT_PERMITTED = '42501';
/** A serialization failure, under a stricter default isolation, or a deadlock. The statement did nothing. */
const WORTH_REPEATING = ['40001', '40P01'];
const MOST_TRIES = 50;
const SCHEMA_LOCK = 0x6772616e;

export const codeOf = (error: unknown): string => String((error as { code?: unknown } | undefined)?.code);

export function connect(pool: PostgresPool, { schema, table, qualified }: Names): Run {
  const lanes = lanesOf(pool, pool.options?.max ?? 10);
  const creating = new Map<string, Promise<void>>();

  /** Statements that are sent together are one transaction, and the lock lasts as long. */
  async function createTable(): Promise<void> {
    // Even with IF NOT EXISTS, making a schema takes a right that making a table in it does not.
    const found =
      schema && (await pool.query({ text: 'SELECT FROM pg_namespace WHERE nspname = $1', values: [schema] }));
    const first = schema && found && found.rows.length === 0 ? `CREATE SCHEMA IF NOT EXISTS ${quoted(schema)};` : '';
    try {
      await pool.query({
        text: `SELECT pg_advisory_xact_lock(${SCHEMA_LOCK}); ${first} ${postgresSchema({ schema, table })}`,
      });
    } catch (cause) {
      if (codeOf(cause) !== NOT_PERMITTED) throw cause;
      const advice = "Run the SQL that postgresSchema() of 'grantwell/postgres' gives, as a role that may.";
      throw new Error(`Grantwell: there is no table ${qualified}, and this role may not create it. ${advice}`, {
        cause,
      });
    }
  }

  async function query(lane: keyof Lanes, text: string, values: unknown[]): Promise<string[][]> {
    const timeout = Math.min(pool.options?.query_timeout || Infinity, MOST_MILLISECONDS[lane]);
    const settings = { ...SETTINGS, query_timeout: timeout };
    for (let tries = 1, isCreated = false; ; tries++) {
      try {
        return (await pool.query({ text, values, ...settings })).rows as string[][];
      } catch (error) {
        const isMissing: boolean = codeOf(error) === UNDEFINED_TABLE && !isCreated;
        if (!isMissing && !(WORTH_REPEATING.includes(codeOf(error)) && tries < MOST_TRIES)) throw error;
        if (isMissing) await shared(creating, qualified, createTable);
        isCreated ||= isMissing;
      }
    }
  }

  return (lane, text, values) => lanes[lane](() => query(lane, text, values));
}
