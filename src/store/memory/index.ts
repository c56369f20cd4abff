import type { Page, RecordFilter, Store, StoredRecord } from '../contract.js';
import { Table } from './table.js';

/** Holds the tables weakly and the event loop not at all: a store that is dropped is collected. */
function sweepEverySecond(tables: WeakRef<Map<string, Table>>): void {
  const timer = setInterval(() => {
    const live = tables.deref();
    if (!live) clearInterval(timer);
    for (const table of live?.values() ?? []) table.sweep();
  }, 1000).unref();
}

/** A store for development, tests and single processes. Everything in it is lost when the process ends. */
export class MemoryStore implements Store {
  readonly #tables = new Map<string, Table>();

  constructor() {
    sweepEverySecond(new WeakRef(this.#tables));
  }

  get(kind: string, id: string): StoredRecord | undefined {
    return this.#table(kind).get(id);
  }

  insert(kind: string, record: StoredRecord): boolean {
    const table = this.#table(kind);
    if (table.get(record.id)) return false;
    table.set(record);
    return true;
  }

  update(kind: string, id: string, expected: Record<string, string | number>, changes: Partial<StoredRecord>): boolean {
    const record = this.get(kind, id);
    if (!record || Object.entries(expected).some(([field, value]) => record[field] !== value)) return false;
    this.#table(kind).set({ ...record, ...changes });
    return true;
  }

  remove(kind: string, id: string): boolean {
    const wasLive = this.get(kind, id) !== undefined;
    this.#table(kind).delete(id);
    return wasLive;
  }

  increment(kind: string, record: StoredRecord & { count: number; expiresAt: number }): number {
    const current = this.get(kind, record.id);
    const next = current ? { ...current, count: Number(current.count) + record.count } : record;
    this.#table(kind).set(next);
    return next.count;
  }

  list(kind: string, filter: RecordFilter, { after = '', limit }: Page): StoredRecord[] {
    return this.#table(kind)
      .find(filter)
      .filter(({ id }) => id > after)
      .sort((a, b) => (a.id < b.id ? -1 : 1))
      .slice(0, limit);
  }

  removeAll(kind: string, filter: RecordFilter): void {
    const table = this.#table(kind);
    for (const { id } of table.find(filter)) table.delete(id);
  }

  #table(kind: string): Table {
    let table = this.#tables.get(kind);
    if (!table) this.#tables.set(kind, (table = new Table(kind)));
    return table;
  }
}
