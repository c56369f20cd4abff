/** The authority's only way to a store: typed, stamped with the format, and with an answer in time. */
import { isPromiseLike, type Awaitable } from '../protocol/awaitable.js';
import { unavailable } from '../protocol/errors.js';
import { demand } from '../protocol/misuse.js';
import { compact, isObject, isText } from '../protocol/values.js';
import { isLive, type Page, type RecordFilter, type Store, type StoredRecord } from '../store/contract.js';
import { FORMAT, type Schema } from './schema.js';

/** Drivers wait 30 s for a server. A request ends at its first failed call, and has room for a slow one before it. */
const CALL_MILLISECONDS = 2000;
/** Until the store has answered once, it may still be connecting. */
const FIRST_CALL_MILLISECONDS = 4000;

const METHODS = ['get', 'insert', 'update', 'remove', 'increment', 'list', 'removeAll'] as const;

type Kind = keyof Schema;

export interface Records {
  get<K extends Kind>(kind: K, id: string): Awaitable<Schema[K] | undefined>;
  insert<K extends Kind>(kind: K, record: Schema[K]): Awaitable<boolean>;
  /** Inserts a record whose id is random, and so cannot be taken. */
  add<K extends Kind>(kind: K, record: Schema[K]): Awaitable<void>;
  update<K extends Kind>(
    kind: K,
    id: string,
    expected: Partial<Schema[K]>,
    changes: Partial<Schema[K]>,
  ): Awaitable<boolean>;
  remove(kind: Kind, id: string): Awaitable<boolean>;
  increment(record: Schema['counters']): Awaitable<number>;
  list<K extends Kind>(kind: K, filter: RecordFilter, page: Page): Awaitable<Schema[K][]>;
  removeAll(kind: Kind, filter: RecordFilter): Awaitable<void>;
}

/** Whatever the caller was given, no object reaches a query, and no missing value widens one. */
function text(value: string): string {
  demand(isText(value), 'an id must be a non-empty string.');
  return value;
}

function checked(filter: RecordFilter): RecordFilter {
  for (const value of Object.values(filter)) text(value as string);
  return filter;
}

function stamped<Given extends object>(record: Given): Given & StoredRecord {
  return Object.assign(record as Given & StoredRecord, { format: FORMAT });
}

function inKnownFormat(record: StoredRecord): unknown {
  if (record.format === FORMAT) return record;
  throw new Error(
    `Grantwell: the store holds data in format ${String(record.format)}, and this version reads format ${FORMAT}. ` +
      'If a newer Grantwell wrote it, upgrade.',
  );
}

function opened(record: StoredRecord | undefined): unknown {
  return record && isLive(record) ? inKnownFormat(record) : undefined;
}

function checkAdded(added: boolean): void {
  if (!added) throw new Error('Grantwell: a new code or token is in use already. generateToken must never repeat.');
}

const same = <Value>(value: Value): Value => value;

export function openRecords(store: Store): Records {
  demand(
    isObject(store) && METHODS.every((method) => typeof store[method] === 'function'),
    `"store" must be a store such as new MemoryStore(), with the methods ${METHODS.join(', ')}.`,
  );
  let patience = FIRST_CALL_MILLISECONDS;

  function inTime<Value>(pending: PromiseLike<Value>): Promise<Value> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        const advice = 'Is the database up, and was mongoose.connect() or client.connect() called?';
        reject(unavailable(new Error(`The store did not answer in time. ${advice}`)));
      }, patience);
      pending.then(
        (value) => {
          clearTimeout(timer);
          patience = CALL_MILLISECONDS;
          resolve(value);
        },
        (error: unknown) => {
          clearTimeout(timer);
          reject(unavailable(error));
        },
      );
    });
  }

  function call<Value, Result>(ask: () => Awaitable<Value>, finish: (value: Value) => Result): Awaitable<Result> {
    let answer: Awaitable<Value>;
    try {
      answer = ask();
    } catch (error) {
      return Promise.reject(unavailable(error));
    }
    return isPromiseLike(answer) ? inTime(answer).then(finish) : finish(answer);
  }

  return {
    get(kind, id) {
      text(id);
      return call(() => store.get(kind, id), opened) as Awaitable<Schema[typeof kind] | undefined>;
    },
    insert: (kind, record) => call(() => store.insert(kind, stamped(record)), same),
    add: (kind, record) => call(() => store.insert(kind, stamped(record)), checkAdded),
    update(kind, id, expected, changes) {
      text(id);
      const condition = { ...(expected as Record<string, string | number>), format: FORMAT };
      return call(() => store.update(kind, id, condition, compact(changes)), same);
    },
    remove(kind, id) {
      text(id);
      return call(() => store.remove(kind, id), same);
    },
    increment: (record) => call(() => store.increment('counters', stamped(record)), same),
    list(kind, filter, page) {
      checked(filter);
      if (page.after !== undefined) text(page.after);
      return call(
        () => store.list(kind, filter, page),
        // Nothing is left out here, since a short page means the last one.
        (records) => records.map(inKnownFormat) as Schema[typeof kind][],
      );
    },
    removeAll(kind, filter) {
      demand(Object.keys(checked(filter)).length > 0, 'name a user or a client.');
      return call(() => store.removeAll(kind, filter), same);
    },
  };
}

/** Every matching record, a page at a time. */
export async function* scan<K extends Kind>(
  records: Records,
  kind: K,
  filter: RecordFilter,
  after?: string,
): AsyncGenerator<Schema[K]> {
  const limit = 200;
  for (;;) {
    const page = await records.list(kind, filter, { after, limit });
    yield* page;
    if (page.length < limit) return;
    after = page.at(-1)?.id;
  }
}

/** One page of a list. Pass `next` as `after` for the following one; it is absent on the last. */
export interface Listing<Item> {
  items: Item[];
  next?: string;
}

export interface Paging {
  after?: string;
  /** Default 100. */
  limit?: number;
}

/** Pages through matching records, keeping those of which `view` makes an item. */
export async function listing<K extends Kind, Item>(
  found: AsyncIterable<Schema[K]>,
  { limit = 100 }: Paging,
  view: (record: Schema[K]) => Awaitable<Item | undefined>,
): Promise<Listing<Item>> {
  demand(limit >= 1, '"limit" must be at least 1.');
  const items: Item[] = [];
  let last: string | undefined;
  for await (const record of found) {
    const item = await view(record);
    if (item === undefined) continue;
    if (items.length >= limit) return { items, next: last };
    items.push(item);
    last = record.id;
  }
  return { items };
}
