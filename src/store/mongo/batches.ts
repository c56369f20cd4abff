/** MongoDB's side of gathered calls. */
import type { mongo } from 'mongoose';
import type { StoredRecord } from '../contract.js';
import { blamingOne, type Batch } from '../gather.js';
import type { Collections } from './collections.js';
import { toRecord, type Collection, type Document } from './documents.js';

const DUPLICATE_KEY = 11000;
const IMMUTABLE_FIELD = 66;

export function readBatch(collections: Collections, kind: string): Batch<string, StoredRecord | undefined> {
  return async (ids) => {
    const documents = await collections.findByIds(kind, [...new Set(ids)]);
    const found = new Map(documents.map((document) => [document._id, toRecord(document)]));
    return ids.map((id) => found.get(id));
  };
}

/** True for each write of an unordered batch that was made, and false for each that was refused with this code. */
async function outcomesOf(batch: Promise<unknown>, size: number, refusal: number): Promise<(boolean | Error)[]> {
  const outcomes = new Array<boolean | Error>(size).fill(true);
  try {
    await batch;
  } catch (error) {
    const { writeErrors = [], result } = error as Partial<mongo.MongoBulkWriteError>;
    const refusals = [writeErrors].flat();
    // Unless the server accounted for every write and a majority has them, none counts as made.
    if (!result || result.getWriteConcernError()) throw error;
    if (result.insertedCount + result.matchedCount + refusals.length !== size) throw error;
    for (const { index, code, errmsg } of refusals) outcomes[index] = code !== refusal && new Error(errmsg);
  }
  return outcomes;
}

/** The driver could not encode one of the documents. */
function failedBeforeSending(error: Error): boolean {
  const { errorResponse } = error as { errorResponse?: Error };
  return [error, errorResponse].some((cause) => /^(BSON\w*|MongoInvalidArgument|Range)Error$/.test(cause?.name ?? ''));
}

export function insertBatch(collections: Collections, kind: string): Batch<Document, boolean> {
  return blamingOne(
    (documents) =>
      collections.add(kind, (collection) =>
        outcomesOf(collection.insertMany(documents, { ordered: false }), documents.length, DUPLICATE_KEY),
      ),
    failedBeforeSending,
  );
}

export interface Update {
  filter: mongo.Filter<Document>;
  fields: Record<string, unknown>;
}

/**
 * A batch says how many of its updates matched, and not which, but it does say which failed. So each is made to fail
 * unless it matches: it would insert a document whose `_id` is not the filter's, and is an array, as none may be.
 */
function orFail({ filter, fields }: Update): mongo.AnyBulkWriteOperation<Document> {
  const update = { $set: fields, $setOnInsert: { _id: [] as never } };
  return { updateOne: { filter, update, upsert: true } };
}

/** After `maxTimeMS` the server drops a write that waits for a lock, so that it does not land long after its reply. */
async function updateAll(
  collection: Collection,
  updates: readonly Update[],
  maxTimeMS: number,
): Promise<(boolean | Error)[]> {
  const [first] = updates;
  if (first && updates.length === 1) {
    return [(await collection.updateOne(first.filter, { $set: first.fields }, { maxTimeMS })).matchedCount === 1];
  }
  const batch = collection.bulkWrite(updates.map(orFail), { ordered: false, maxTimeMS });
  const checked = batch.then(({ matchedCount }) => {
    if (matchedCount !== updates.length) throw new Error('The database has not accounted for every update.');
  });
  return outcomesOf(checked, updates.length, IMMUTABLE_FIELD);
}

export function updateBatch(collections: Collections, kind: string): Batch<Update, boolean> {
  return blamingOne(
    (updates) => collections.change(kind, (collection) => updateAll(collection, updates, collections.patience())),
    failedBeforeSending,
  );
}
