/** What a client's developer needs for a first request. */
import { isPublic, usesSecret, type Client } from '../../../protocol/client.js';
import { DEVICE_CODE } from '../../../protocol/grant-types.js';
import { appendToUri } from '../../../protocol/redirect-uri.js';
import { randomText, sha256 } from '../../../protocol/secrets.js';
import type { Words } from '../../../words/english.js';
import type { ViewData } from '../../pages/data.js';
import { urlOf, type Site } from '../../site.js';

type Start = NonNullable<ViewData['client']['start']>;

const ENDPOINTS = {
  openidConfiguration: 'discoveryEndpoint',
  authorize: 'authorizationEndpoint',
  token: 'tokenEndpoint',
  deviceAuthorization: 'deviceEndpoint',
  revoke: 'revocationEndpoint',
  userinfo: 'userInfoEndpoint',
  logout: 'logoutEndpoint',
} as const;

/** For a POSIX shell. A client's id and addresses are whatever its owner made them. */
const quoted = (text: string): string => (/^[\w./:=-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

function curl(client: Client, url: string, fields: Record<string, string>): string {
  const pairs = Object.entries({ client_id: client.client_id, ...fields }).map(([name, value]) => `${name}=${value}`);
  const secret = usesSecret(client) ? ['--data-urlencode "client_secret=$CLIENT_SECRET"'] : [];
  return [`curl ${quoted(url)}`, ...pairs.map((pair) => `--data-urlencode ${quoted(pair)}`), ...secret].join(' \\\n  ');
}

function codeFlow(words: Words, client: Client, authorize: string, token: string): Start['requests'] {
  const [redirect_uri = ''] = client.redirect_uris;
  const code_verifier = randomText(43);
  const challenge = { code_challenge: sha256(code_verifier), code_challenge_method: 'S256' };
  const query = { response_type: 'code', client_id: client.client_id, redirect_uri, ...challenge };
  return [
    { label: words.tryAuthorization, text: appendToUri(authorize, 'query', query) },
    {
      label: words.tryCode,
      text: curl(client, token, { grant_type: 'authorization_code', code: 'CODE', redirect_uri, code_verifier }),
    },
  ];
}

function firstRequests(site: Site, words: Words, client: Client): Start['requests'] {
  const has = (type: string): boolean => client.grant_types.includes(type) && site.settings.grants.includes(type);
  const [authorize, token, device] = [
    urlOf(site, 'authorize'),
    urlOf(site, 'token'),
    urlOf(site, 'deviceAuthorization'),
  ];
  // A client that signs its requests cannot make one with curl alone.
  if (!token || !(usesSecret(client) || isPublic(client))) return [];
  if (has('client_credentials')) {
    return [{ label: words.tryClientToken, text: curl(client, token, { grant_type: 'client_credentials' }) }];
  }
  if (has('authorization_code') && authorize) return codeFlow(words, client, authorize, token);
  return has(DEVICE_CODE) && device ? [{ label: words.tryDevice, text: curl(client, device, {}) }] : [];
}

export function startData(site: Site, words: Words, client: Client): Start {
  const endpoints = Object.entries(ENDPOINTS).flatMap(([name, phrase]) => {
    const url = urlOf(site, name as keyof typeof ENDPOINTS);
    return url ? [{ label: words[phrase], url }] : [];
  });
  return {
    endpoints: [{ label: words.issuer, url: site.settings.issuer }, ...endpoints],
    requests: firstRequests(site, words, client),
  };
}
