// What the scripts share: the running gateway's address and certificate, and the demo client's key.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import https from 'node:https';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { SignJWT } from 'jose';

export const JWT_GRANT = 'urn:ietf:params:oauth:grant-type:jwt-bearer';
export const DEMO_FILE = process.env.DEMO_FILE ?? join(import.meta.dirname, '..', '.demo.json');

function demo() {
  try {
    return JSON.parse(readFileSync(DEMO_FILE, 'utf8'));
  } catch (cause) {
    throw new Error('Start the gateway first: node example/gateway/main.js', { cause });
  }
}

export async function call(path, { token, form } = {}) {
  const { issuer, cert } = demo();
  const headers = form ? { 'content-type': 'application/x-www-form-urlencoded' } : { authorization: `Bearer ${token}` };
  const request = https.request(issuer + path, { ca: cert, method: form ? 'POST' : 'GET', headers });
  const [response] = await once(request.end(form && String(new URLSearchParams(form))), 'response');
  return { status: response.statusCode, headers: response.headers, body: await json(response) };
}

export function sign(subject) {
  const { issuer, key } = demo();
  return new SignJWT({ iss: 'reports', sub: subject, aud: issuer, jti: randomUUID() })
    .setProtectedHeader({ alg: 'ES256' })
    .setExpirationTime('1m')
    .sign(key);
}

export async function clientToken() {
  const client_assertion_type = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer';
  const form = { grant_type: 'client_credentials', client_assertion_type, client_assertion: await sign('reports') };
  return (await call('/oauth/token', { form })).body.access_token;
}
