import type { Standing } from '../../../outbound/fetcher.js';
import type { ClientRecord } from '../../storage/schema.js';
import { KEPT } from '../unused.js';

/** How far to trust an address that a client names. Only a document shows that a site is the client's own. */
export function standingOf({ id, metadata, expiresAt }: ClientRecord, address: string | undefined): Standing {
  if (!metadata.self_registered) return 'vouched';
  if (expiresAt !== KEPT) return 'stranger';
  return metadata.from_document && address && new URL(address).host === new URL(id).host ? 'known' : 'used';
}
