/** Ending a client, or all that it holds. */
import { report } from '../../../base/report.js';
import type { Context } from '../../context.js';
import { endRecord } from '../../storage/revocation-log.js';
import { emit } from '../../telling.js';
import { declarationsOf, refuseIfDeclared, replaceDeclaredKey } from '../declared.js';
import { findClient } from '../lookup.js';
import { newClientKey } from '../unused.js';

/** Frees what an old client key leaves behind. All of it is dead already, so a failure here is only reported. */
export async function sweep({ records, settings }: Context, clientKey: string): Promise<void> {
  const kinds = ['consents', 'api_keys', 'grants'] as const;
  await Promise.all(kinds.map(async (kind) => records.removeAll(kind, { clientKey }))).catch((error: unknown) => {
    report(error, settings.onError);
  });
}

export async function removeClient(context: Context, clientId: string): Promise<boolean> {
  refuseIfDeclared(context, clientId);
  const client = await findClient(context, clientId);
  if (!(await endRecord(context, 'clients', clientId))) return false;
  emit(context, 'revoked', { what: 'client', clientId });
  if (client) await sweep(context, client.key);
  return true;
}

/** Ends all that a client holds: as it is stored, and as any process may declare it, now or later. */
export async function replaceKeys(context: Context, clientId: string): Promise<void> {
  await Promise.all([
    context.records.update('clients', clientId, {}, { key: newClientKey() }),
    ...declarationsOf(clientId).map((declared) => replaceDeclaredKey(context, declared, newClientKey())),
  ]);
}
