/**
 * Gathers the reads, and the inserts, of one turn of the event loop into one call each. Nothing is cached, and
 * nothing joins a call that has been sent, so a read sees every write that was acknowledged before it began.
 */
import DataLoader from 'dataloader';
import type { mongo } from 'mongoose';
import type { StoredRecord } from '../contract.js';
import type { Collections } from './collections.js';
import { toRecord, type Collection, type Document } from './documents.js';

const DUPLICATE_KEY = 11000;
const MOST_PER_CALL = 500;

/** `setImmediate` runs once the turn's I/O is handled, so a lone request waits for no timer. */
const GATHERING = {
  cache: false,
  maxBatchSize: MOST_PER_CALL,
  batchScheduleFn: (send: () => void) => void setImmediate(send),
};

export function gatherReads(
  find: (ids: string[]) => Promise<Document[]>,
): DataLoader<string, StoredRecord | undefined> {
  return new DataLoader(async (ids) => {
    const documents = await find([...new Set(ids)]);
    const found = new Map(documents.map((document) => [document._id, toRecord(document)]));
    return ids.map((id) => found.get(id));
  }, GATHERING);
}

/** True if it was written, false if its id was taken. */
type Inserted = boolean | Error;

async function insertAll(collection: Collection, documents: readonly Document[]): Promise<Inserted[]> {
  const outcomes: Inserted[] = documents.map(() => true);
  try {
    await collection.insertMany(documents, { ordered: false });
    return outcomes;
  } catch (error) {
    if (documents.length > 1 && failedBeforeSending(error as Error)) {
      const alone = documents.map((document) =>
        insertAll(collection, [document]).catch((own: unknown) => [own as Error]),
      );
      return (await Promise.all(alone)).flat();
    }

    const { writeErrors = [], result } = error as Partial<mongo.MongoBulkWriteError>;
    const refusals = [writeErrors].flat();
    // Unless the server accounted for every document and a majority has them, none counts as written.
    if (!result || result.getWriteConcernError() || result.insertedCount + refusals.length !== documents.length)
      throw error;
    for (const { index, code, errmsg } of refusals) outcomes[index] = code !== DUPLICATE_KEY && new Error(errmsg);
    return outcomes;
  }
}

/** The driver could not encode one of the documents. */
function failedBeforeSending(error: Error): boolean {
  const { errorResponse } = error as { errorResponse?: Error };
  return [error, errorResponse].some((cause) => /^(BSON\w*|MongoInvalidArgument|Range)Error$/.test(cause?.name ?? ''));
}

export function gatherInserts(collections: Collections, kind: string): DataLoader<Document, boolean> {
  return new DataLoader(
    (documents) => collections.add(kind, (collection) => insertAll(collection, documents)),
    GATHERING,
  );
}
