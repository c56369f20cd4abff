/** An MCP server, as an agent finds it: a 401, the metadata that it names (RFC 9728 §5), and the issuer in that. */
import { isText } from '../../base/values.js';
import { findResource, resourceMetadataUrl } from '../../protocol/resource.js';
import { checkCors, PASS_ON, symptomOf } from './symptoms.js';
import { FOREIGN_PAGE, shown, type Reply, type Visit } from './visit.js';

const MOUNT = 'protectMcp()';

/** With no good token, so it reaches no tool. */
export function knock(visit: Visit, url: string, more?: Record<string, string>): Promise<Reply> {
  const headers = { ...more, 'content-type': 'application/json', accept: 'application/json, text/event-stream' };
  return visit.send(url, { method: 'POST', headers, body: JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'ping' }) });
}

export const isChallenge = ({ status, headers }: Reply): boolean =>
  status === 401 && /\b(bearer|dpop)\b/i.test(headers.get('www-authenticate') ?? '');

/** Checks the metadata of one resource, and gives the issuer that it names. */
export async function checkResourceMetadata(
  visit: Visit,
  resource: string,
  url = resourceMetadataUrl(resource),
): Promise<{ reply: Reply; issuer?: string }> {
  const reply = await visit.send(url, { headers: FOREIGN_PAGE });
  const { resource: named, authorization_servers: issuers } = reply.json ?? {};
  const issuer = [issuers].flat().find(isText);
  if (reply.status !== 200 || !isText(named)) {
    const [message, advice] = symptomOf(reply);
    visit.problem('resource metadata', message, `${advice} The provider serves it only for an address in "resources".`);
  } else if (!findResource([named], resource)) {
    visit.problem('resource', `${url} names the resource ${shown(named)}`, wrongResource(resource));
  } else if (!issuer) {
    visit.problem(
      'resource metadata',
      `${url} names no authorization server`,
      'Serve it with the provider, or with endpoint.resourceMetadata().',
    );
  } else visit.ok('resource metadata', `${url} names this resource`);
  return { reply, issuer };
}

const wrongResource = (resource: string): string =>
  `Agents refuse that. Use ${resource} as the guard's "resource" and in "resources", or give agents the other address.`;

/** Gives the issuer to which an agent would go next. */
export async function checkMcpServer(visit: Visit, resource: string, reply: Reply): Promise<string | undefined> {
  const named = /resource_metadata="([^"]*)"/.exec(reply.headers.get('www-authenticate') ?? '')?.[1];
  if (!isChallenge(reply)) {
    if (
      reply.json?.jsonrpc ||
      (reply.status < 300 && /json|event-stream/.test(reply.headers.get('content-type') ?? ''))
    ) {
      visit.problem('challenge', `${resource} answered a request that has no token`, `Mount ${MOUNT} in front of it.`);
    } else visit.problem('challenge', ...symptomOf(reply, MOUNT));
  } else if (named === undefined) {
    visit.problem('challenge', 'The 401 names no resource_metadata', `Give the guard a "resource", or use ${MOUNT}.`);
  } else if (!visit.isOurs(named)) {
    visit.problem('resource', `The 401 sends agents to ${shown(named)}, on another origin`, wrongResource(resource));
    return undefined;
  } else visit.ok('challenge', `${resource} answers 401, and names its metadata`);

  const { reply: document, issuer } = await checkResourceMetadata(visit, resource, named);
  if (!issuer || !isChallenge(reply)) return issuer;
  await checkCors(visit, [document], resource);
  const withToken = await knock(visit, resource, { authorization: 'Bearer grantwell-doctor' });
  if (withToken.json?.error === 'unauthorized')
    visit.problem('proxy', `${resource} does not get the Authorization header`, PASS_ON);
  return issuer;
}
