/** Sees a deployment from outside. It holds no credentials, so it can change nothing. */
import { isText } from '../../base/values.js';
import { basePath } from '../../protocol/issuer.js';
import { LIMITS } from '../../protocol/limits.js';
import { isLoopback } from '../../protocol/redirect-uri.js';
import { resourceMetadataUrl } from '../../protocol/resource.js';
import { misuse, type Command } from '../command.js';
import { counted, safeLine, table } from '../format.js';
import { checkMcpServer, checkResourceMetadata, isChallenge, knock } from './resource.js';
import { checkServer, readDocuments } from './server.js';
import { checkClock, symptomOf } from './symptoms.js';
import { beginVisit, shown, type Finding, type Visit } from './visit.js';

function addressIn(operand: string): URL {
  const url = URL.canParse(operand) ? new URL(operand) : undefined;
  if (url?.pathname.includes('/.well-known/'))
    throw misuse('Give the issuer itself, without /.well-known/ and what follows it.');
  if (url && /^https?:$/.test(url.protocol) && !url.username && !url.password && !url.search && !url.hash) return url;
  throw misuse(
    'Give the address that clients are given, with no query, such as https://auth.example or https://api.example/mcp',
  );
}

async function followIssuer(visit: Visit, issuer: string): Promise<void> {
  if (visit.isOurs(issuer)) {
    const metadata = await checkServer(visit, issuer, await readDocuments(visit, issuer));
    if (!metadata || metadata.registration_endpoint || metadata.client_id_metadata_document_supported) return;
    visit.skip(
      'registration',
      'Only agents that you gave a client id can connect. For others, turn on "clientDocuments" or "registration"',
    );
  } else if (URL.canParse(issuer) && isLoopback(new URL(issuer)) && !visit.isLocal) {
    visit.problem(
      'issuer',
      `Agents are sent to ${shown(issuer)}, which is their own machine`,
      'Set "issuer" to the public address of your authorization server.',
    );
  } else visit.skip('issuer', `It is on another origin. Check it with: grantwell doctor ${shown(issuer)}`);
}

async function examine(visit: Visit, address: string): Promise<void> {
  if (address.startsWith('http:') && !visit.isLocal)
    visit.problem(
      'https',
      `${address} is plain http`,
      'Clients refuse that, except on loopback. Give them an https address.',
    );
  const documents = await readDocuments(visit, address);
  if (documents.oauth.status === 0) {
    visit.problem('connection', ...symptomOf(documents.oauth));
    return;
  }
  const knocked = documents.found ? undefined : await knock(visit, address);
  const hasMetadata = async (): Promise<boolean> =>
    isText((await visit.send(resourceMetadataUrl(address))).json?.resource);
  const isMcp =
    knocked && (isChallenge(knocked) || /\/mcp\/?$/.test(address) || (basePath(address) && (await hasMetadata())));
  if (isMcp) {
    const issuer = await checkMcpServer(visit, address, knocked);
    if (issuer) await followIssuer(visit, issuer);
  } else {
    const metadata = await checkServer(visit, address, documents);
    for (const resource of [metadata?.protected_resources].flat().filter(isText).slice(0, LIMITS.resources)) {
      if (visit.isOurs(resource)) await checkResourceMetadata(visit, resource);
      else
        visit.skip('resource', `It is on another origin. For an MCP server, run: grantwell doctor ${shown(resource)}`);
    }
  }
  checkClock(visit, await visit.send(documents.oauth.url));
}

function linesFor(findings: Finding[], problems: number): string[] {
  const labels = { ok: 'ok', skipped: 'skipped', problem: 'PROBLEM' };
  const rows = table(findings.map(({ status, check, message }) => [labels[status], check, message]));
  const lines = findings.flatMap(({ advice }, index) => {
    const isLastOfItsKind = advice && !findings.slice(index + 1).some((later) => later.advice === advice);
    return [rows[index] ?? '', ...(isLastOfItsKind ? [`         ${advice}`] : [])];
  });
  return [...lines, '', problems > 0 ? `Found ${counted(problems, 'problem')}.` : 'Found no problem.'];
}

export const doctor: Command = {
  summary: 'Checks a deployment from outside, and says what to change',
  operand: 'address',
  details:
    "Give the issuer, or an MCP server's address, as clients are given it. It calls that origin only, and registers\nnothing. Its requests are refused, so they show in the server's events, from the user agent grantwell-doctor.",
  needsNoConfig: true,
  async run(call) {
    const url = addressIn(call.operand);
    const visit = beginVisit(url, (called) => {
      call.progress(`Waiting for ${safeLine(called)}`);
    });
    await examine(visit, url.origin + (url.pathname === '/' ? '' : url.pathname));
    const { findings } = visit;
    const problems = findings.filter(({ status }) => status === 'problem').length;
    return { json: { ok: problems === 0, findings }, lines: linesFor(findings, problems), isFailure: problems > 0 };
  },
};
