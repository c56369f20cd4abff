/** Reading the document at a client's id (draft-ietf-oauth-client-id-metadata-document-03). */
import { isObject, isText } from '../../base/values.js';
import { FetchFailure } from '../../outbound/failure.js';
import { authMethodOf, documentProblem } from '../../protocol/client-documents.js';
import { invalidClient, OAuth2Error, quoting, TokenError } from '../../protocol/errors.js';
import { LIMITS } from '../../protocol/limits.js';
import { toEpochSeconds } from '../../protocol/tokens.js';
import type { Context } from '../context.js';
import { inSeconds } from '../settings.js';
import type { ClientRecord } from '../storage/schema.js';
import { allowedMetadata } from './allowance.js';
import { readMetadata } from './metadata.js';
import type { Client } from './types.js';
import { UNSTORED } from './unused.js';

const refusal = (reason: string): OAuth2Error => invalidClient(quoting('document', reason, 300));

/** The address now describes another client (§6.1). */
export class OtherClient extends TokenError {
  constructor() {
    super(quoting('document', 'Its client_id is not its own address, character for character'), 'invalid_client');
  }
}

/** §6: what a document lists and we do not offer is dropped, but something must be left. */
function checkResponseTypes(
  { response_types: listed }: Record<string, unknown>,
  client: Pick<Client, 'response_types'>,
): void {
  const needed = client.response_types;
  if (Array.isArray(listed) && needed.length > 0 && !needed.some((type) => listed.includes(type))) {
    throw refusal(`Its response_types must include ${needed.join(' or ')}`);
  }
}

async function describedIn(
  context: Context,
  id: string,
  document: Record<string, unknown>,
): Promise<Pick<ClientRecord, 'metadata' | 'allowance'>> {
  const { clientDocuments } = context.settings;
  const approve = typeof clientDocuments === 'object' ? clientDocuments.approve : undefined;
  const { metadata: fields, allowance } = await allowedMetadata(context, {
    // §10.9 forbids linking to a logo, which a host that pins the client might go on to do.
    metadata: {
      ...document,
      token_endpoint_auth_method: authMethodOf(document),
      logo_uri: undefined,
      public_key: undefined,
      // One document serves every server, with or without this algorithm.
      id_token_signed_response_alg: context.settings.openid?.algorithms.find(
        (alg) => alg === document.id_token_signed_response_alg,
      ),
    },
    approve: approve && ((metadata) => approve({ clientId: id, metadata })),
  });
  const described = readMetadata(context.settings, fields);
  checkResponseTypes(document, described);
  const metadata = {
    client_id: id,
    client_id_issued_at: toEpochSeconds(Date.now()),
    ...described,
    from_document: true,
  };
  return { metadata, allowance };
}

const asRefusal = (error: unknown): unknown => {
  const isFault = error instanceof OAuth2Error && [400, 403].includes(error.status);
  return isFault || (error instanceof FetchFailure && !error.isPassing) ? refusal(error.message) : error;
};

/** The last good copy, for a while longer. The host is asked again, or a site could escape its ban by failing. */
export async function prolongDocument(context: Context, last: ClientRecord): Promise<ClientRecord> {
  const described = await describedIn(context, last.id, { ...last.metadata }).catch((error: unknown) =>
    Promise.reject(asRefusal(error)),
  );
  return { ...last, ...described, freshUntil: inSeconds(LIMITS.leastFreshSeconds) };
}

/** The client that its document describes now. Throws `invalid_client`, or a `FetchFailure` that is passing. */
export async function fetchDocument(context: Context, id: string, isKnown: boolean): Promise<ClientRecord> {
  try {
    const { json, contentType, freshUntil } = await context.fetcher.getJson(
      id,
      isKnown ? 'known' : 'stranger',
      LIMITS.documentBytes,
    );
    // §4. A site may serve its users' uploads, and under other types.
    if (!/^application\/([\w.-]+\+)?json\s*(;|$)/i.test(contentType))
      throw refusal('It must be served as application/json');
    if (!isObject(json) || !isText(json.client_id)) throw refusal('It must be a JSON object with a client_id');
    if (json.client_id !== id) throw new OtherClient();
    const problem = documentProblem(json);
    if (problem) throw refusal(problem);
    return {
      id,
      key: UNSTORED,
      revision: 1,
      userId: '',
      secrets: [],
      freshUntil,
      fetchedAt: Date.now(),
      ...(await describedIn(context, id, json)),
    };
  } catch (error) {
    throw asRefusal(error);
  }
}
