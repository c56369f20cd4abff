// A host's config: on a pool that it never closes, with a line of its own on standard output, and a slow audit log.
import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { createProvider } from 'grantwell';
import { PostgresStore } from 'grantwell/postgres';
import pg from 'pg';

const { DATABASE, SCHEMA: schema, ISSUER: issuer, AUDIT, KEY_SECRET: keySecret } = process.env;
console.log('Connecting');

const provider = createProvider({
  issuer,
  store: new PostgresStore(new pg.Pool({ connectionString: DATABASE, idleTimeoutMillis: 0 }), { schema }),
  scopes: { read: 'Read', write: 'Write', admin: 'Run' },
  currentUser: () => undefined,
  keySecret,
  openid: { userClaims: () => ({}), currentSession: () => ({}) },
});
provider.authority.on('revoked', ({ what }) => sleep(300).then(() => appendFileSync(AUDIT, what)));

export default provider;
