/** An authorization server, as a client finds it: its metadata, and then each address in that. */
import { isObject } from '../../base/values.js';
import { basePath, serverMetadataUrl, underIssuer } from '../../protocol/issuer.js';
import { usableKeys } from '../../protocol/public-keys.js';
import { because } from '../../protocol/refusals.js';
import { counted } from '../format.js';
import { checkCors, PASS_ON, symptomOf } from './symptoms.js';
import { FOREIGN_PAGE, shown, type Reply, type Visit } from './visit.js';

type Metadata = Record<string, unknown>;

const [OAUTH, OPENID] = ['/.well-known/oauth-authorization-server', '/.well-known/openid-configuration'];

export interface Documents {
  /** RFC 8414 §3.1. */
  oauth: Reply;
  /** OpenID Connect Discovery §4. */
  openid: Reply;
  /** Where some clients look besides. They show whether a path was lost on the way, or the server is not there. */
  others: Reply[];
}

const isMetadata = ({ status, json }: Reply): boolean => status === 200 && typeof json?.issuer === 'string';

export async function readDocuments(visit: Visit, issuer: string): Promise<Documents & { found?: Reply }> {
  const read = (url: string): Promise<Reply> => visit.send(url, { headers: FOREIGN_PAGE });
  const [oauth, openid] = await Promise.all([read(serverMetadataUrl(issuer)), read(underIssuer(issuer, OPENID))]);
  const others = basePath(issuer) ? [await read(underIssuer(issuer, OAUTH))] : [];
  return { oauth, openid, others, found: [oauth, openid, ...others].find(isMetadata) };
}

function checkDocument(visit: Visit, reply: Reply, issuer: string): void {
  const named = reply.json?.issuer;
  if (!isMetadata(reply)) {
    const [message, advice] = symptomOf(reply);
    visit.problem('metadata', message, `${advice} Many proxies drop /.well-known/, or keep it for certificates.`);
  } else if (typeof named === 'string' && underIssuer(named, '') !== underIssuer(issuer, '')) {
    const advice = `Clients refuse that. Set "issuer" to ${underIssuer(issuer, '')}, or give them ${shown(named)}.`;
    visit.problem('issuer', `${reply.url} names the issuer ${shown(named)}`, advice);
  } else visit.ok('metadata', `${reply.url} names this issuer`);
}

const isOAuthError = ({ status, json }: Reply): boolean =>
  [400, 401].includes(status) && /^(invalid|unsupported)_[a-z_]+$/.test(shown(json?.error));

/** No client has this id, so the server must ask its store, and then refuses. */
const NOBODY = {
  method: 'POST',
  body: new URLSearchParams({ grant_type: 'client_credentials', client_id: 'grantwell-doctor' }),
};

/** Each request can only be refused, and gives the refusal that shows that Grantwell itself has answered. */
const PROBES: Record<string, [init: Parameters<Visit['send']>[1], isRight: (reply: Reply) => boolean]> = {
  // A host that is wired by hand may send a browser to its login page first.
  authorization_endpoint: [{}, ({ status }) => status === 400 || (status >= 300 && status < 400)],
  token_endpoint: [NOBODY, isOAuthError],
  revocation_endpoint: [NOBODY, isOAuthError],
  introspection_endpoint: [NOBODY, isOAuthError],
  device_authorization_endpoint: [NOBODY, isOAuthError],
  pushed_authorization_request_endpoint: [NOBODY, isOAuthError],
  // A CSRF check stops a PUT as it would a POST, and a PUT can register nothing.
  registration_endpoint: [{ ...NOBODY, method: 'PUT' }, (reply) => isOAuthError(reply) || reply.status === 405],
  userinfo_endpoint: [
    {},
    ({ status, headers }) => status === 401 && /^bearer/i.test(headers.get('www-authenticate') ?? ''),
  ],
  end_session_endpoint: [{}, ({ status }) => status < 400],
};

async function checkEndpoints(visit: Visit, metadata: Metadata): Promise<void> {
  const named = Object.entries(PROBES).filter(([name]) => metadata[name] !== undefined);
  const send = async (url: unknown, init?: (typeof PROBES)[string][0]) =>
    visit.isOurs(url) ? visit.send(url, init) : undefined;
  // Together, since each waits for a store that is down.
  const replies = await Promise.all(named.map(([name, [init]]) => send(metadata[name], init)));
  const isStoreDown = (reply?: Reply): boolean => reply?.json?.error === 'temporarily_unavailable';
  for (const [index, [name, [, isRight]]] of named.entries()) {
    const [check, reply] = [name.replace(/_endpoint$/, '').replaceAll('_', ' '), replies[index]];
    if (!reply) visit.skip(check, `${shown(metadata[name])} is on another origin`);
    else if (isRight(reply) || isStoreDown(reply)) visit.ok(check, `${reply.url} is reached`);
    else visit.problem(check, ...symptomOf(reply));
  }

  const asked = replies.filter((reply) => isStoreDown(reply) || reply?.json?.error === 'invalid_client');
  const down = asked.find(isStoreDown);
  if (down) visit.problem('store', ...symptomOf(down));
  else if (asked.length > 0) visit.ok('store', 'It answers reads. To try a write too, run: grantwell health');
  else visit.skip('store', 'No request got as far as the store');

  // The consent form's address is in no metadata, so this is only its default.
  const form = await send(`${shown(metadata.authorization_endpoint)}/decision`, {
    method: 'POST',
    body: new URLSearchParams(),
  });
  if (form && [403, 419].includes(form.status)) visit.problem('consent form', ...symptomOf(form));
}

/** Our own refusals say what was missing from a request. */
async function checkArrival(
  visit: Visit,
  { token_endpoint: token, authorization_endpoint: authorize }: Metadata,
): Promise<void> {
  const asNobody = { method: 'POST', headers: { authorization: `Basic ${btoa('grantwell-doctor:x')}` } };
  const posted =
    visit.isOurs(token) &&
    (await visit.send(token, { ...asNobody, body: new URLSearchParams({ grant_type: 'client_credentials' }) }));
  if (posted && posted.json?.error_description === because('unnamedClient').description)
    visit.problem('proxy', `${posted.url} does not get the Authorization header`, PASS_ON);
  const page = visit.isOurs(authorize) && (await visit.send(`${authorize}?client_id=grantwell-doctor`));
  if (page && page.text.includes(because('missingParameter', { name: 'client_id' }).description))
    visit.problem('proxy', `${authorize} does not get the query`, PASS_ON);
}

async function checkKeys(visit: Visit, url: unknown): Promise<void> {
  if (url === undefined) return;
  const reply = visit.isOurs(url) ? await visit.send(url) : undefined;
  const keys = reply?.json?.keys;
  if (!reply) visit.skip('keys', `${shown(url)} is on another origin`);
  else if (reply.json?.error === 'server_error') {
    visit.problem(
      'keys',
      `${reply.url} answered 500`,
      '"keySecret" has probably changed. Give the new one and the old, as a list.',
    );
  } else if (!Array.isArray(keys)) visit.problem('keys', ...symptomOf(reply));
  else if (keys.some((key) => isObject(key) && ('d' in key || 'k' in key))) {
    visit.problem(
      'keys',
      `${reply.url} publishes a private key`,
      'Serve the key set with Grantwell, and replace that key now.',
    );
  } else if (usableKeys(reply.json).length === 0) {
    visit.problem(
      'keys',
      `${reply.url} has no key that a client could use`,
      'Give the server "keySecret" or "signingKeys".',
    );
  } else visit.ok('keys', `${reply.url} has ${counted(keys.length, 'key')}`);
}

/** Gives the metadata, if any address has it. */
export async function checkServer(
  visit: Visit,
  issuer: string,
  read: Documents & { found?: Reply },
): Promise<Metadata | undefined> {
  const { oauth, openid, found } = read;
  const metadata = found?.json;
  const isOpenId = isMetadata(openid) || metadata?.subject_types_supported !== undefined;
  const documents = isOpenId ? [oauth, openid] : [oauth];
  for (const reply of documents) checkDocument(visit, reply, issuer);
  if (!found || !metadata) return undefined;

  await checkEndpoints(visit, metadata);
  await checkArrival(visit, metadata);
  await checkKeys(visit, metadata.jwks_uri);
  await checkCors(visit, [found], visit.isOurs(metadata.token_endpoint) ? metadata.token_endpoint : undefined);
  return metadata;
}
