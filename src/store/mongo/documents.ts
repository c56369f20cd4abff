import type { mongo } from 'mongoose';
import type { StoredRecord } from '../contract.js';

export interface Document {
  _id: string;
  [field: string]: unknown;
}

export type Collection = mongo.Collection<Document>;

/** Times are stored as dates: people can read those, and the TTL index needs one. */
export function toFields(record: Partial<StoredRecord>): Record<string, unknown> {
  const fields: Record<string, unknown> = {};
  for (const field in record) {
    const value = record[field];
    if (value === undefined) continue;
    fields[field === 'id' ? '_id' : field] =
      typeof value === 'number' && field.endsWith('At') ? new Date(value) : value;
  }
  return fields;
}

export function toDocument(record: StoredRecord): Document {
  return toFields(record) as Document;
}

export function toRecord(document: Document): StoredRecord {
  const record: StoredRecord = { id: document._id };
  for (const field in document) {
    const value = document[field];
    if (field !== '_id') record[field] = value instanceof Date ? value.getTime() : value;
  }
  return record;
}

/** The TTL index runs once a minute, so every query rules out expired documents itself. */
export function liveOnly(): { expiresAt: object } {
  return { expiresAt: { $not: { $lte: new Date() } } };
}
