/** Reading the document at a client's id (draft-ietf-oauth-client-id-metadata-document-03). */
import { inSeconds, startStopwatch } from '../../../base/time.js';
import { isObject, isText } from '../../../base/values.js';
import { FetchFailure } from '../../../outbound/failure.js';
import type { Client } from '../../../protocol/client.js';
import { authMethodOf, documentProblem } from '../../../protocol/client-documents.js';
import { OAuth2Error, printable } from '../../../protocol/errors.js';
import { LIMITS } from '../../../protocol/limits.js';
import { refused } from '../../../protocol/refusals.js';
import type { Context, DocumentCopy } from '../../context.js';
import type { ClientRecord } from '../../storage/schema.js';
import { allowedMetadata } from '../metadata/allowance.js';
import { newIdentity, readMetadata, withoutBadDisplay } from '../metadata/read.js';
import { UNSTORED } from '../unused.js';

/** These are our own words, so that a page may show them. */
const badDocument = (words: string): OAuth2Error => refused('badDocument', { words });

/** §6: what a document lists and we do not offer is dropped, but something must be left. */
function checkResponseTypes(
  { response_types: listed }: Record<string, unknown>,
  client: Pick<Client, 'response_types'>,
): void {
  const needed = client.response_types;
  if (Array.isArray(listed) && needed.length > 0 && !needed.some((type) => listed.includes(type))) {
    throw badDocument(`Its response_types must include ${needed.join(' or ')}`);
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
      ...withoutBadDisplay(context.settings, document),
      token_endpoint_auth_method: authMethodOf(document),
      logo_uri: undefined,
      public_key: undefined,
      // One document serves every server, with or without this algorithm.
      id_token_signed_response_alg: context.settings.openid?.algorithms.find(
        (alg) => alg === document.id_token_signed_response_alg,
      ),
    },
    async approve(metadata) {
      try {
        return approve ? await approve({ clientId: id, metadata }) : true;
      } catch (error) {
        // The host's words may quote the document.
        throw isFault(error) ? refused('unapprovedDocument', { quote: printable(error.message, 300) }) : error;
      }
    },
  });
  const described = readMetadata(context.settings, fields);
  checkResponseTypes(document, described);
  return { metadata: { ...newIdentity(id), ...described, from_document: true }, allowance };
}

const isFault = (error: unknown): error is OAuth2Error =>
  error instanceof OAuth2Error && [400, 403].includes(error.status);

function refuse(error: unknown): never {
  if (isFault(error) && error.code === 'invalid_redirect_uri')
    throw refused('badDocumentUri', { quote: printable(error.message, 300) });
  throw isFault(error) || (error instanceof FetchFailure && !error.isPassing) ? badDocument(error.message) : error;
}

/** The last good copy, for a while longer. The host is asked again, or a site could escape its ban by failing. */
export async function prolongDocument(context: Context, last: ClientRecord): Promise<ClientRecord> {
  const described = await describedIn(context, last.id, { ...last.metadata }).catch(refuse);
  return { ...last, ...described, freshUntil: inSeconds(LIMITS.leastFreshSeconds) };
}

/** Throws `invalid_client`, or a `FetchFailure` that is passing. */
export async function fetchDocument(context: Context, id: string, isKnown: boolean): Promise<DocumentCopy> {
  const { json, contentType, freshSeconds } = await context.fetcher
    .getJson(id, isKnown ? 'known' : 'stranger', LIMITS.documentBytes)
    .catch(refuse);
  // §4. A site may serve its users' uploads, and under other types.
  if (!/^application\/([\w.-]+\+)?json\s*(;|$)/i.test(contentType))
    throw badDocument('It must be served as application/json');
  if (!isObject(json) || !isText(json.client_id)) throw badDocument('It must be a JSON object with a client_id');
  if (json.client_id !== id) throw refused('othersDocument');
  const fault = documentProblem(json);
  if (fault) throw badDocument(fault);
  return { json, age: startStopwatch(), freshSeconds };
}

/** The client that a document describes, as far as the host allows it now. Throws `invalid_client`. */
export async function clientFrom(
  context: Context,
  id: string,
  { json, age, freshSeconds }: DocumentCopy,
): Promise<ClientRecord> {
  const fetchedAt = Math.round(Date.now() - age());
  const described = await describedIn(context, id, json).catch(refuse);
  return {
    id,
    key: UNSTORED,
    revision: 1,
    userId: '',
    secrets: [],
    freshUntil: inSeconds(freshSeconds, fetchedAt),
    fetchedAt,
    ...described,
  };
}
