// Starts servers, and puts load on them from wrk.
import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { agent, basic, encode, send } from '../test/support/http.js';
import { startNode, temporaryFolder } from '../test/support/processes.js';
import { program } from '../test/support/programs.js';
import { CLIENT, sha256, VERIFIER } from './servers/common.js';

const HEADERS = basic(CLIENT.id, CLIENT.secret);
const redirect_uri = CLIENT.redirectUri;
const AUTHORIZE = `/oauth/authorize?${encode({ response_type: 'code', client_id: CLIENT.id, redirect_uri, scope: 'read', state: 's', code_challenge: sha256(VERIFIER), code_challenge_method: 'S256' })}`;
const REDEEM = `${encode({ grant_type: 'authorization_code', redirect_uri, code_verifier: VERIFIER })}&code=`;
const tokenFile = join(temporaryFolder(), 'tokens');

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Runs `task` that many times, a few at once, and collects the results. */
export async function repeat(count, task, atOnce = 32) {
  const results = [];
  let begun = 0;
  await Promise.all(
    Array.from({ length: atOnce }, async () => {
      while (begun < count) results.push(await task(begun++));
    }),
  );
  return results;
}

export async function startServer(settings) {
  const env = { BENCH: JSON.stringify(settings), NODE_ENV: 'production' };
  const flags = process.env.PROFILE ? ['--cpu-prof', `--cpu-prof-dir=${process.env.PROFILE}`] : [];
  const started = await startNode('bench/serve.js', { env, flags, ready: /(?<=Ready on )\S+/ });
  const megabytes = (field) =>
    Math.round(new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${started.pid}/status`, 'utf8'))[1] / 1024);
  return {
    ...settings,
    ...started,
    cookie: 'none=',
    peakMegabytes: () => megabytes('VmHWM'),
    megabytes: () => megabytes('VmRSS'),
  };
}

/** Follows a server's redirects once, which is how oidc-provider gets its session. */
export async function signIn(server) {
  const browser = agent(server.url);
  for (let address = AUTHORIZE; !address.startsWith(redirect_uri);) {
    const reply = await browser(address);
    if (!reply.location) throw new Error(`${server.name} answered ${reply.status}: ${reply.text}`);
    server.cookie = reply.cookies.filter((cookie) => cookie.startsWith('_session')).join('; ') || server.cookie;
    address = reply.location;
  }
}

/** Tokens for a user, by the code flow. */
export function getTokens({ url, cookie, name }, count) {
  return repeat(count, async () => {
    const { sent } = await send(url + AUTHORIZE, { headers: { cookie } });
    const { status, body, text } = await send(`${url}/oauth/token`, { form: REDEEM + sent.code, headers: HEADERS });
    if (status !== 200) throw new Error(`${name} answered ${status}: ${text}`);
    return body;
  });
}

/** Requests per second; for `flow`, whole flows. Throws if any reply was not a success. */
export async function measure(server, work, { seconds, connections = 64, tokens = [] }) {
  const pool = work === 'refresh' ? (await getTokens(server, connections * 2)).map((one) => one.refresh_token) : tokens;
  writeFileSync(tokenFile, pool.map((token) => `${token}\n`).join(''));
  const flags = [
    '-t1',
    `-c${connections}`,
    `-d${seconds}s`,
    '--timeout=10s',
    '-s',
    join(import.meta.dirname, 'load.lua'),
  ];
  const args = [work, tokenFile, HEADERS.authorization, server.cookie, AUTHORIZE, REDEEM];
  const { stdout } = await promisify(execFile)(program('wrk'), [...flags, server.url, '--', ...args]);

  const { requests, microseconds, failed } = JSON.parse(stdout.trim().split('\n').at(-1));
  if (failed > 0 || requests === 0)
    throw new Error(`${server.name}, ${work}: ${failed} of ${requests} failed\n${server.output()}`);
  return (requests / microseconds / (work === 'flow' ? 2 : 1)) * 1e6;
}
