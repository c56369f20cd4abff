/// <reference types="node" preserve="true" />
import { randomUUID } from 'node:crypto';
import type { Awaitable } from '../base/awaitable.js';
import type { Store } from '../store/contract.js';
import { BASICS } from './basics.js';
import { EXPIRY } from './expiry.js';
import { RACES } from './races.js';

export interface ContractTest {
  name: string;
  /** Rejects if the store breaks this rule. */
  run: () => Promise<void>;
}

/**
 * The store contract, as tests for any runner: `for (const { name, run } of storeContract(open)) it(name, run)`.
 * `openStore` is called for each test and may return the same store, since no two tests share a record. They leave
 * records behind, so use a database of their own.
 */
export function storeContract(openStore: () => Awaitable<Store>): ContractTest[] {
  return Object.entries({ ...BASICS, ...EXPIRY, ...RACES }).map(([name, check]) => ({
    name,
    run: async () => check(await openStore(), randomUUID().replaceAll('-', '')),
  }));
}
