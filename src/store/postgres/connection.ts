/** Statements on the host's pool, each in its lane. */
import { randomText } from '../../protocol/secrets.js';
import { lanesOf, type Lanes } from '../lanes.js';
import type { Terms } from '../terms.js';
import { literal } from './schema.js';

/** What the store needs of a `Pool` from the `pg` package. */
export interface PostgresPool {
  readonly totalCount: number;
  readonly options?: { max?: number | undefined; query_timeout?: number | undefined };
  query(config: { text: string; values?: unknown[] }): Promise<{ rows: unknown[] }>;
}

export type Query = (lane: keyof Lanes, text: string, values?: unknown[]) => Promise<string[][]>;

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

/** A serialization failure, under a stricter default isolation, or a deadlock. The statement did nothing. */
const WORTH_REPEATING = ['40001', '40P01'];
const MOST_TRIES = 50;

/** This very statement, if it has run for so many milliseconds. A role that the connection has taken on could not see it. */
const cancel = (text: string, milliseconds: number): string => `SET LOCAL ROLE NONE;
  SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE usename = session_user AND state = 'active'
    AND starts_with(${literal(text)}, query) AND query_start < now() - ${milliseconds} * interval '1 ms'`;

export const codeOf = (error: unknown): string => String((error as { code?: unknown } | undefined)?.code);

/** `pg` gives its own two failures no code. */
const saysSo = (error: unknown, words: string): boolean => error instanceof Error && error.message === words;

const isLostConnection = (error: unknown): boolean =>
  /^(ECONNRESET|EPIPE|57P0[15]|08006)$/.test(codeOf(error)) || saysSo(error, 'Connection terminated unexpectedly');

export function connect(pool: PostgresPool, terms: () => Terms): Query {
  const { max = 10, query_timeout: hostsLimit } = pool.options ?? {};
  const lanes = lanesOf(pool, max);
  /** Marks our statements, since another process sends the same ones and may be more patient. */
  const mark = ` /* ${randomText(11)} */`;

  async function send(timeout: number, text: string, values?: unknown[]): Promise<string[][]> {
    const settings = { ...SETTINGS, query_timeout: timeout };
    return (await pool.query({ text, values, ...settings })).rows as string[][];
  }

  async function insist(lane: keyof Lanes, timeout: number, text: string, values?: unknown[]): Promise<string[][]> {
    for (let tries = 1; ; tries++) {
      try {
        return await send(timeout, text, values);
      } catch (error) {
        // While the process slept, every connection of the pool may have been reset. Each failure drops one.
        const isStale = lane === 'read' && tries <= max && isLostConnection(error);
        if (!isStale && !(WORTH_REPEATING.includes(codeOf(error)) && tries < MOST_TRIES)) throw error;
      }
    }
  }

  return (lane, statement, values) =>
    new Promise((resolve, reject) => {
      const text = statement.replace(/^\w+/, `$&${mark}`);
      const { callMilliseconds, background } = terms();
      const timeout = Math.min(hostsLimit || Infinity, Math.max(MOST_MILLISECONDS[lane], 2 * callMilliseconds));
      lanes[lane](callMilliseconds, () =>
        insist(lane, timeout, text, values).then(resolve, async (error: unknown) => {
          reject(error);
          if (!saysSo(error, 'Query read timeout')) return;
          // The driver has hung up, which a backend that waits for a lock never notices. It keeps its place till it is gone.
          const cancelling = insist('read', Math.max(timeout, callMilliseconds), cancel(text, 0.8 * timeout));
          background(cancelling);
          await cancelling;
        }),
      ).catch(reject);
    });
}
