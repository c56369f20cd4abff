import { splitScope } from '../protocol/scope.js';
import { keyOf } from '../protocol/secrets.js';
import { isSubset } from '../protocol/values.js';
import type { Access } from './clients/permissions.js';
import type { Context } from './context.js';
import type { ClientRecord } from './schema.js';

/** One consent for each resource. Consent to an unbound token is one more, and stands for none of the others. */
function consentsFor(client: ClientRecord, userId: string, access: Access): { id: string; resource?: string }[] {
  const resources = access.resource.length > 0 ? access.resource : [undefined];
  return resources.map((resource) => ({ id: keyOf(userId, client.key, resource), resource }));
}

export async function isRemembered(
  { records }: Context,
  client: ClientRecord,
  userId: string,
  access: Access,
): Promise<boolean> {
  const consents = await Promise.all(
    consentsFor(client, userId, access).map(async ({ id }) => records.get('consents', id)),
  );
  return consents.every((consent) => consent && isSubset(access.scope, splitScope(consent.scope)));
}

/** Adds what the user agreed to, and forgets what they were asked for and left out. */
export async function remember(
  { records }: Context,
  client: ClientRecord,
  userId: string,
  access: Access,
  asked: readonly string[],
): Promise<void> {
  const [clientId, clientKey] = [client.id, client.key];

  async function write({ id, resource }: { id: string; resource?: string }): Promise<void> {
    const earlier = await records.get('consents', id);
    const kept = splitScope(earlier?.scope).filter((name) => !asked.includes(name));
    const scope = [...kept, ...access.scope].sort().join(' ');
    if (scope === earlier?.scope) return;
    const written = await (earlier
      ? records.update('consents', id, { scope: earlier.scope }, { scope })
      : records.insert('consents', { id, userId, clientId, clientKey, resource, scope, createdAt: Date.now() }));
    // Another tab answered at the same moment.
    if (!written) await write({ id, resource });
  }
  await Promise.all(consentsFor(client, userId, access).map(write));
}
