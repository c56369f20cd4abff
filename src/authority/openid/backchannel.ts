/** Telling a client that a session has ended (OpenID Connect Back-Channel Logout §2.4, §2.5). */
import { report } from '../../base/report.js';
import { randomText } from '../../protocol/secrets.js';
import type { Context } from '../context.js';
import type { ClientRecord } from '../storage/schema.js';
import { signForClient } from './id-token.js';

const LOGOUT_TOKEN_SECONDS = 120;
const EVENT = 'http://schemas.openid.net/event/backchannel-logout';

/** Never fails: what goes wrong is the host's to know, and nothing that the user can mend. */
export async function tellOfLogout(context: Context, client: ClientRecord, sub: string, sid: string): Promise<void> {
  const { backchannel_logout_uri: address, self_registered, owner } = client.metadata;
  if (!address) return;
  try {
    const claims = { sub, sid, jti: randomText(22), events: { [EVENT]: {} } };
    const logout_token = await signForClient(context, client, 'logout+jwt', LOGOUT_TOKEN_SECONDS, claims);
    const isHosts = self_registered === undefined && owner === undefined;
    await context.fetcher.postForm(address, isHosts ? 'host' : 'known', { logout_token });
  } catch (cause) {
    const error = new Error(`The client ${client.id} was not told of a logout at its backchannel_logout_uri.`, {
      cause,
    });
    report(Object.assign(error, { clientId: client.id }), context.settings.onError);
  }
}
