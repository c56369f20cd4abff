/** Telling a client that a session has ended (OpenID Connect Back-Channel Logout §2.4, §2.5). */
import { report } from '../../base/report.js';
import type { Standing } from '../../outbound/fetcher.js';
import { randomText } from '../../protocol/secrets.js';
import { holderOf, keysOfClient } from '../clients/lookup.js';
import { upToDate } from '../clients/documents/resolve.js';
import { standingOf } from '../clients/proof/standing.js';
import type { Context } from '../context.js';
import type { ClientRecord, OfClient } from '../storage/schema.js';
import { signForClient } from '../openid/id-token.js';

const LOGOUT_TOKEN_SECONDS = 120;
const EVENT = 'http://schemas.openid.net/event/backchannel-logout';

/** The client has had a user, so it is no stranger, whose budget anyone can use up. */
function standingAt(client: ClientRecord, address: string): Standing {
  const { self_registered, owner } = client.metadata;
  if (self_registered === undefined && owner === undefined) return 'host';
  const standing = standingOf(client, address);
  return standing === 'stranger' ? 'used' : standing;
}

/** Never fails: what goes wrong is the host's to know, and nothing that the user can mend. */
export async function tellOfLogout(context: Context, visit: OfClient, sub: string, sid: string): Promise<void> {
  const { clientId, clientKey } = visit;
  try {
    const stored = await holderOf(context, visit);
    if (!stored) {
      if ((await keysOfClient(context, clientId)).includes(clientKey))
        throw new Error('It is not in the "clients" of this process.');
      return;
    }
    const client = await upToDate(context, stored);
    if (!client && stored.metadata.backchannel_logout_uri) throw new Error('Its document is gone, or is refused.');
    const address = client?.metadata.backchannel_logout_uri;
    if (!address) return;
    const claims = { sub, sid, jti: randomText(22), events: { [EVENT]: {} } };
    const logout_token = await signForClient(context, client, 'logout+jwt', LOGOUT_TOKEN_SECONDS, claims);
    await context.fetcher.postForm(address, standingAt(client, address), sub, { logout_token });
  } catch (cause) {
    const error = new Error(`The client ${clientId} was not told of a logout at its backchannel_logout_uri.`, {
      cause,
    });
    report(Object.assign(error, { clientId }), context.settings.onError);
  }
}
