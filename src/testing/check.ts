import type { RecordFilter, Store } from '../store/contract.js';

/** Checks by the rule that they state. `id` is unique to the run, and begins every id that the check uses. */
export type Checks = Record<string, (store: Store, id: string) => Promise<void>>;

export const inAnHour = (): number => Date.now() + 3_600_000;

export async function listedIds(store: Store, filter: RecordFilter, kind = 'grants'): Promise<string[]> {
  return (await store.list(kind, filter, { limit: 1000 })).map(({ id }) => id);
}

/** As JSON would carry it, which is all that the contract promises. */
export function asJson(value: unknown): unknown {
  return JSON.parse(JSON.stringify(value ?? null));
}
