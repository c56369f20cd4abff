import { fieldList, fieldText } from '../../../http/form.js';
import type { Client, ClientMetadata } from '../../../protocol/client.js';
import { LIMITS } from '../../../protocol/limits.js';
import { invalidRequest, refused } from '../../../protocol/refusals.js';
import { splitScope } from '../../../protocol/scope.js';
import type { ViewData } from '../../pages/data.js';
import type { Site } from '../../site.js';
import { chosen, manageable, type Developer } from './access.js';
import { postedForm, toMetadata, versionOf } from './form.js';

const OVERLAP_SECONDS = 86_400;

export interface Post {
  site: Site;
  developer: Developer;
  body: Record<string, unknown>;
}

/** The client to show next, if any is left, and a secret to show with it this once. */
export interface Outcome {
  client?: Client;
  secret?: ViewData['client']['secret'];
}

export function keyScopes({ scopes }: Site, developer: Developer, client: Client): string[] {
  return splitScope(client.scope).filter((name) => scopes.covers(developer.scopes, name));
}

export async function createClient({ site, developer, body }: Post): Promise<Outcome> {
  const form = postedForm(body);
  const { client_secret: value, ...client } = await site.authority.clients.create({
    ...toMetadata(site, developer, form),
    token_endpoint_auth_method: form.isPublic ? 'none' : 'client_secret_basic',
    owner: developer.id,
  });
  return { client, secret: value ? { label: developer.language.words.clientSecret, value } : undefined };
}

/** Judged on the client as it is written, since an admin may have changed it since it was shown or read. */
function changesTo(current: Client, { site, developer, body }: Post): ClientMetadata {
  manageable(developer, current);
  if (body.version && body.version !== versionOf(site, current)) {
    throw refused('changedMeanwhile');
  }
  return toMetadata(site, developer, postedForm(body), current);
}

/** Acts on a client that the developer is known to be allowed to manage. */
export async function changeClient(post: Post, client: Client): Promise<Outcome> {
  const { site, developer, body } = post;
  const { authority } = site;
  const { client_id: id } = client;

  switch (body.intent) {
    case 'update':
      return { client: await authority.clients.update(id, (current) => changesTo(current, post)) };

    case 'rotate': {
      const rotated = await authority.clients.rotateSecret(id, { overlapSeconds: body.overlap ? OVERLAP_SECONDS : 0 });
      return { client, secret: { label: developer.language.words.clientSecret, value: rotated.client_secret } };
    }

    case 'delete':
      await authority.clients.remove(id);
      return {};

    case 'create_key': {
      const scope = chosen(fieldList(body.scope), keyScopes(site, developer, client));
      // No scope would mean all of the client's, and an admin may have given it more than is open to its owner.
      if (scope.length === 0) throw refused('keyScopeMissing');
      if ((await authority.apiKeys.list(id)).length >= LIMITS.apiKeys) {
        throw refused('tooManyKeys', { most: LIMITS.apiKeys });
      }
      const { key } = await authority.apiKeys.create(id, { name: fieldText(body.key_name).trim(), scope });
      return { client, secret: { label: developer.language.words.apiKey, value: key } };
    }

    case 'revoke_key':
      await authority.apiKeys.revoke(id, idIn(body.key_id));
      return { client };

    case 'revoke_grant':
      if (!developer.isAdmin) throw refused('notAnAdmin');
      await authority.revokeGrant(idIn(body.grant_id));
      return { client };

    default:
      throw invalidRequest('This form is not one of ours');
  }
}

function idIn(value: unknown): string {
  const id = fieldText(value);
  if (!id) throw invalidRequest('The form names nothing to revoke');
  return id;
}
