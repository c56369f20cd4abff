// The types that a CommonJS project gets, a store's author's among them.
import * as grantwell from 'grantwell';
import { createProvider, MemoryStore } from 'grantwell';
import type { Page, RecordFilter, Server, Store, StoredRecord } from 'grantwell';
import { createServer } from 'grantwell/koa';
import { storeContract } from 'grantwell/testing';
// eslint-disable-next-line @typescript-eslint/no-require-imports -- the form under test
import callable = require('grantwell');

export * from 'grantwell';

declare module 'grantwell' {
  interface Claims {
    workspace?: string;
  }
}
export const workspaceOf = (info: grantwell.TokenInfo): string | undefined => info.claims?.workspace;

class Counting extends MemoryStore implements Store {
  override list(kind: string, filter: RecordFilter, page: Page): StoredRecord[] {
    return super.list(kind, filter, page);
  }
}

const store = new Counting();
const provider: grantwell.Provider = createProvider({
  issuer: 'http://localhost',
  store,
  currentUser: (req) => req.user,
});
const server: Server<string> = callable<string>();
// @ts-expect-error These are the real types.
createServer().missing?.();
console.log([provider.protect, server.token, storeContract].map((value) => typeof value).join());
