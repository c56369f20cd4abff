import type { Connection, mongo } from 'mongoose';
import { indexedFields } from '../contract.js';
import type { Collection, Document } from './documents.js';

const CONNECT_MILLISECONDS = 4000;
const INDEX_OPTIONS_CONFLICT = 85;

/**
 * These override the host's connection. A majority write survives a failover. The primary's own view always has
 * every such write, where a majority read can lag behind them just after an election. Without its time-out, a write
 * that no majority confirms would keep one of the host's pooled connections for good.
 */
const CONCERNS: mongo.CollectionOptions = {
  writeConcern: { w: 'majority', wtimeoutMS: 2000 },
  readConcern: { level: 'local' },
  readPreference: 'primary',
  ignoreUndefined: true,
};

function whenConnected(connection: Connection): Promise<mongo.Db> {
  return new Promise((resolve, reject) => {
    const settle = (): void => {
      clearTimeout(timer);
      connection.off('open', settle);
      if (connection.db) resolve(connection.db);
      else reject(new Error('The Mongoose connection is not open. Has mongoose.connect() been called?'));
    };
    const timer = setTimeout(settle, CONNECT_MILLISECONDS);
    connection.on('open', settle);
  });
}

async function createIndexes(collection: Collection, kind: string): Promise<void> {
  const filters = indexedFields(kind).map((field) => ({ key: { [field]: 1, _id: 1 } }));
  for (const index of [{ key: { expiresAt: 1 }, expireAfterSeconds: 0 }, ...filters]) {
    await collection.createIndexes([index]).catch((error: unknown) => {
      // Someone has made it by hand, under another name.
      if ((error as mongo.MongoServerError).code !== INDEX_OPTIONS_CONFLICT) throw error;
    });
  }
}

export interface Collections {
  /** For records that exist already. Checking and revoking must work even where an index cannot be created. */
  plain(kind: string): Promise<Collection>;
  /** For adding and listing records. The first use of a kind creates its indexes. */
  indexed(kind: string): Promise<Collection>;
  findByIds(kind: string, ids: string[]): Promise<Document[]>;
}

export function createCollections(connection: Connection, prefix: string): Collections {
  // By database, because a connection that is closed and opened again has a new one.
  const opened = new WeakMap<mongo.Db, Map<string, Collection>>();
  const indexing = new WeakMap<Collection, Promise<unknown>>();
  let connecting: Promise<mongo.Db> | undefined;

  const database = async (): Promise<mongo.Db> =>
    connection.db ?? (connecting ??= whenConnected(connection).finally(() => (connecting = undefined)));

  async function plain(kind: string): Promise<Collection> {
    const db = await database();
    const collections = opened.get(db) ?? new Map<string, Collection>();
    const collection = collections.get(kind) ?? db.collection<Document>(prefix + kind, CONCERNS);
    opened.set(db, collections.set(kind, collection));
    return collection;
  }

  async function indexed(kind: string): Promise<Collection> {
    const collection = await plain(kind);
    if (!indexing.has(collection)) {
      const creation = createIndexes(collection, kind);
      indexing.set(collection, creation);
      creation.catch(() => indexing.delete(collection));
    }
    await indexing.get(collection);
    return collection;
  }

  async function findByIds(kind: string, ids: string[]): Promise<Document[]> {
    const filter = { _id: ids.length === 1 ? ids[0] : { $in: ids } };
    const command = {
      find: prefix + kind,
      filter,
      limit: ids.length,
      batchSize: ids.length,
      readConcern: CONCERNS.readConcern,
    };
    // A bare command costs much less than a cursor. A cursor is for what that cannot do: the driver's retry after a
    // failover, and an answer too large for one reply.
    const reply = await (await database()).command(command, { readPreference: 'primary' }).catch(() => undefined);
    const cursor = reply?.cursor as { id: unknown; firstBatch: Document[] } | undefined;
    return cursor && Number(cursor.id) === 0 ? cursor.firstBatch : (await plain(kind)).find(filter).toArray();
  }

  return { plain, indexed, findByIds };
}
