/** MongoDB's side of gathered calls. */
import type { mongo } from 'mongoose';
import type { StoredRecord } from '../contract.js';
import { blamingOne, type Batch } from '../gather.js';
import type { Collections } from './collections.js';
import { toRecord, type Collection, type Document } from './documents.js';

const DUPLICATE_KEY = 11000;

export function readBatch(collections: Collections, kind: string): Batch<string, StoredRecord | undefined> {
  return async (ids) => {
    const documents = await collections.findByIds(kind, [...new Set(ids)]);
    const found = new Map(documents.map((document) => [document._id, toRecord(document)]));
    return ids.map((id) => found.get(id));
  };
}

/** True for each that was written, false if its id was taken. */
async function insertAll(collection: Collection, documents: readonly Document[]): Promise<(boolean | Error)[]> {
  const outcomes: (boolean | Error)[] = documents.map(() => true);
  try {
    await collection.insertMany(documents, { ordered: false });
  } catch (error) {
    const { writeErrors = [], result } = error as Partial<mongo.MongoBulkWriteError>;
    const refusals = [writeErrors].flat();
    // Unless the server accounted for every document and a majority has them, none counts as written.
    if (!result || result.getWriteConcernError() || result.insertedCount + refusals.length !== documents.length)
      throw error;
    for (const { index, code, errmsg } of refusals) outcomes[index] = code !== DUPLICATE_KEY && new Error(errmsg);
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
    (documents) => collections.add(kind, (collection) => insertAll(collection, documents)),
    failedBeforeSending,
  );
}
