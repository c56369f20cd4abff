import type { Connection } from 'mongoose';
import { checkOptions, demand } from '../../protocol/misuse.js';
import { compact, isObject } from '../../protocol/values.js';
import { isLive, type Page, type RecordFilter, type Store, type StoredRecord } from '../contract.js';
import { createCollections, type Collections } from './collections.js';
import { liveOnly, toDocument, toFields, toRecord } from './documents.js';
import { gatherInserts, gatherReads } from './gather.js';

export interface MongoStoreOptions {
  /** Goes before each collection's name. Default `grantwell_`. */
  prefix?: string;
}

interface Gatherers {
  reads: ReturnType<typeof gatherReads>;
  inserts: ReturnType<typeof gatherInserts>;
}

/**
 * A store on the application's Mongoose connection, open yet or not. It registers no model and needs no replica set.
 */
export class MongoStore implements Store {
  readonly #collections: Collections;
  readonly #gatherers = new Map<string, Gatherers>();

  constructor(connection: Connection, options: MongoStoreOptions = {}) {
    demand(
      isObject(connection) && typeof connection.useDb === 'function',
      'MongoStore takes a Mongoose connection: new MongoStore(mongoose.connection).',
    );
    checkOptions('MongoStore', options, { prefix: ['string'] });
    this.#collections = createCollections(connection, options.prefix ?? 'grantwell_');
  }

  async get(kind: string, id: string): Promise<StoredRecord | undefined> {
    const record = await this.#gather(kind).reads.load(id);
    return record && isLive(record) ? record : undefined;
  }

  async insert(kind: string, record: StoredRecord): Promise<boolean> {
    const { inserts } = this.#gather(kind);
    const document = toDocument(record);
    if (await inserts.load(document)) return true;

    // The id may be held by an expired document, or the TTL index may have freed it a moment ago.
    const collection = await this.#collections.indexed(kind);
    await collection.deleteOne({ _id: record.id, expiresAt: { $lte: new Date() } });
    return inserts.load(document);
  }

  async update(
    kind: string,
    id: string,
    expected: Record<string, string | number>,
    changes: Partial<StoredRecord>,
  ): Promise<boolean> {
    const collection = await this.#collections.plain(kind);
    const filter = { _id: id, $and: [toFields(expected), liveOnly()] };
    const { matchedCount } = await collection.updateOne(filter, { $set: toFields(changes) });
    return matchedCount === 1;
  }

  async remove(kind: string, id: string): Promise<boolean> {
    const collection = await this.#collections.plain(kind);
    const { deletedCount } = await collection.deleteOne({ _id: id, ...liveOnly() });
    return deletedCount === 1;
  }

  async increment(kind: string, record: StoredRecord & { count: number; expiresAt: number }): Promise<number> {
    const collection = await this.#collections.indexed(kind);
    const added = { $mergeObjects: ['$$ROOT', { count: { $add: ['$count', record.count] } }] };
    const next = { $cond: [{ $gt: ['$expiresAt', new Date()] }, added, { $literal: toDocument(record) }] };
    const document = await collection.findOneAndUpdate({ _id: record.id }, [{ $replaceWith: next }], {
      upsert: true,
      returnDocument: 'after',
    });
    return Number(document?.count);
  }

  async list(kind: string, filter: RecordFilter, { after = '', limit }: Page): Promise<StoredRecord[]> {
    const collection = await this.#collections.indexed(kind);
    const query = { ...compact(filter), _id: { $gt: after }, ...liveOnly() };
    return (await collection.find(query, { sort: { _id: 1 }, limit }).toArray()).map(toRecord);
  }

  async removeAll(kind: string, filter: RecordFilter): Promise<void> {
    const collection = await this.#collections.plain(kind);
    await collection.deleteMany({ ...compact(filter) });
  }

  #gather(kind: string): Gatherers {
    let gatherers = this.#gatherers.get(kind);
    if (!gatherers) {
      gatherers = {
        reads: gatherReads((ids) => this.#collections.findByIds(kind, ids)),
        inserts: gatherInserts(() => this.#collections.indexed(kind)),
      };
      this.#gatherers.set(kind, gatherers);
    }
    return gatherers;
  }
}
