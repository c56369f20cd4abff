import { checkOptions } from '../../base/misuse.js';
import { indexedFields, isLive, type Page, type RecordFilter, type Store, type StoredRecord } from '../contract.js';
import { driverFor, type IoredisClient, type RedisClient, type RedisSentinel } from './clients.js';
import { connect, type Send } from './connection.js';
import { INCREMENT, INSERT, LIST, REMOVE, REMOVE_SOME, UPDATE, type Script } from './scripts.js';

export interface RedisStoreOptions {
  /** Goes before each key. Default `grantwell:`. */
  prefix?: string;
}

function encode(fields: object): [string, string][] {
  return Object.entries(fields).flatMap(([field, value]) =>
    value === undefined ? [] : [[field, JSON.stringify(value)]],
  );
}

const encodeFilter = (filter: object): string => JSON.stringify(Object.fromEntries(encode(filter)));

/** A hash arrives as a flat list or, in RESP3, as an object. */
function decode(reply: unknown): StoredRecord | undefined {
  const flat = (Array.isArray(reply) ? reply : Object.entries(reply as object).flat()) as string[];
  const record: Record<string, unknown> = {};
  for (let at = 0; at < flat.length; at += 2) record[String(flat[at])] = JSON.parse(String(flat[at + 1]));
  return flat.length > 0 ? (record as StoredRecord) : undefined;
}

/** A store on the application's `redis` or `ioredis` client. It works through Sentinel, and not on Redis Cluster. */
export class RedisStore implements Store {
  readonly #send: Send;
  readonly #prefix: string;

  constructor(client: RedisClient | RedisSentinel | IoredisClient, options: RedisStoreOptions = {}) {
    const driver = driverFor(client);
    checkOptions('RedisStore', options, { prefix: ['string'] });
    this.#send = connect(driver);
    this.#prefix = driver.keyPrefix + (options.prefix ?? 'grantwell:');
  }

  async get(kind: string, id: string): Promise<StoredRecord | undefined> {
    const record = decode(await this.#send(['HGETALL', `${this.#prefix}${kind}:${id}`]));
    return record && isLive(record) ? record : undefined;
  }

  async insert(kind: string, record: StoredRecord): Promise<boolean> {
    return Number(await this.#run(INSERT, kind, record.id, encode(record).flat())) === 1;
  }

  async update(
    kind: string,
    id: string,
    expected: Record<string, string | number>,
    changes: Partial<StoredRecord>,
  ): Promise<boolean> {
    return Number(await this.#run(UPDATE, kind, id, [encodeFilter(expected), ...encode(changes).flat()])) === 1;
  }

  async remove(kind: string, id: string): Promise<boolean> {
    return Number(await this.#run(REMOVE, kind, id, [])) === 1;
  }

  async increment(kind: string, record: StoredRecord & { count: number; expiresAt: number }): Promise<number> {
    return Number(await this.#run(INCREMENT, kind, record.id, [String(record.count), ...encode(record).flat()]));
  }

  async list(kind: string, filter: RecordFilter, { after = '', limit }: Page): Promise<StoredRecord[]> {
    const found = (await this.#run(LIST, kind, after, [encodeFilter(filter), String(limit)])) as unknown[];
    return found.flatMap((reply) => decode(reply) ?? []);
  }

  async removeAll(kind: string, filter: RecordFilter): Promise<void> {
    let after = '';
    do after = String(await this.#run(REMOVE_SOME, kind, after, [encodeFilter(filter)]));
    while (after !== '');
  }

  async #run(script: Script, kind: string, id: string, own: string[]): Promise<unknown> {
    const fields = kind === 'clients' ? [...indexedFields(kind), 'all'] : indexedFields(kind);
    const args = ['0', this.#prefix + kind, String(Date.now()), JSON.stringify(fields), id, ...own];
    try {
      return await this.#send(['EVALSHA', script.sha, ...args]);
    } catch (error) {
      if (!(error instanceof Error && error.message.startsWith('NOSCRIPT'))) throw error;
      return this.#send(['EVAL', script.source, ...args]);
    }
  }
}
