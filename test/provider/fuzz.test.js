import { expect } from 'chai';
import fc from 'fast-check';
import { transactionIn } from '../support/http.js';
import { newKey } from '../support/keys.js';
import { CALLBACK, CLIENT, DEVICE, JWT_GRANT, startProvider } from '../support/provider.js';

const grants = [...CLIENT.grant_types, 'implicit', 'password', DEVICE, JWT_GRANT];
const NAMES =
  `grant_type code refresh_token scope state resource redirect_uri response_type response_mode client_id client_secret token username
  password assertion client_assertion client_assertion_type device_code user_code code_challenge code_challenge_method code_verifier request_uri
  dpop_jkt transaction_id cancel access_token redirect_uris grant_types jwks public_key client_name contacts logo_uri token_endpoint_auth_method
  intent key_id key_name grant_id search after __proto__ constructor toString scope[] code[a]`.split(/\s+/);

describe('random input', () => {
  it('gets no 500 and no hang from any endpoint or page', async () => {
    const options = {
      grants,
      registration: true,
      registrationsPerHour: 1e6,
      resources: [CALLBACK],
      verifyPassword: () => false,
      developers: { isAdmin: () => true },
    };
    const app = await startProvider(options, {
      client: { grant_types: grants, jwks: { keys: [(await newKey()).jwk] } },
      before: (host) => host.set('trust proxy', true),
    });
    const { client_id, client_secret } = app.client;
    const credentials = { client_id, client_secret };
    const request = { client_id, response_type: 'code', redirect_uri: CALLBACK };
    const transaction_id = transactionIn(await app.authorize());

    // Each starts out well-formed, so that a mutation gets past the first check.
    const targets = [
      ...grants.map((grant_type) => [
        '/oauth/token',
        {
          ...credentials,
          grant_type,
          code: 'c',
          refresh_token: 'r',
          username: 'u',
          password: 'p',
          assertion: 'e30.e30.',
          device_code: 'd',
        },
      ]),
      ...['revoke', 'introspect', 'device_authorization', 'par'].map((path) => [
        `/oauth/${path}`,
        { ...credentials, ...request, token: 't' },
      ]),
      ...['create', 'update', 'create_key', 'revoke_key', 'revoke_grant'].map((intent) => [
        '/oauth/clients',
        { intent, client_id, client_name: 'n' },
      ]),
      ['/oauth/authorize', request],
      ['/oauth/authorize/decision', { transaction_id }],
      ['/oauth/register', { redirect_uris: [CALLBACK] }],
      ['/oauth/device', { user_code: 'x' }],
      ['/oauth/apps', { client_id: 'x' }],
      ['/api', {}],
    ];
    const nasty = fc.constantFrom(
      '',
      ' ',
      '%',
      '%00',
      '\0',
      '\ud800',
      '__proto__',
      'constructor',
      '$ne',
      'a.b.c',
      'e30.eyJpc3MiOnt9fQ.',
      'http://[',
      'x'.repeat(3000),
      'token',
      'web_message',
      'form_post',
    );
    const value = fc.oneof(
      nasty,
      fc.string({ unit: 'binary', maxLength: 8 }),
      fc.array(nasty, { maxLength: 2 }),
      fc.jsonValue({ maxDepth: 2 }),
      fc.record({ keys: fc.array(fc.jsonValue({ maxDepth: 1 }), { maxLength: 2 }) }),
    );
    const header = fc
      .tuple(
        fc.constantFrom('', 'Basic ', 'Bearer ', 'DPoP ', '::', '1:2:3:4:5:6:'),
        fc.oneof(fc.base64String(), fc.string(), fc.ipV4(), fc.ipV6()),
      )
      .map((parts) => parts.join(''));
    const headers = fc.dictionary(fc.constantFrom('authorization', 'dpop', 'x-forwarded-for', 'origin'), header, {
      maxKeys: 1,
    });
    const changes = fc.array(fc.tuple(fc.constantFrom(...NAMES), value), { maxLength: 4 });

    const property = fc.asyncProperty(
      fc.constantFrom(...targets),
      fc.constantFrom('json', 'form', 'query', 'bytes'),
      changes,
      headers,
      fc.uint8Array(),
      async ([path, usual], way, changed, headers, bytes) => {
        const json = Object.fromEntries([...Object.entries(usual), ...changed]);
        const form = new URLSearchParams(
          Object.entries(json).map(([name, one]) => [name, typeof one === 'string' ? one : JSON.stringify(one)]),
        ).toString();
        const sent = {
          json: { json },
          form: { form },
          query: {},
          bytes: { form: '', body: Buffer.concat([Buffer.from(`${form}&`), bytes]) },
        }[way];
        const reply = await app.browser(way === 'query' ? `${path}?${form}` : path, {
          ...sent,
          headers,
          signal: AbortSignal.timeout(10_000),
        });
        expect(app.errors.splice(0)).to.deep.equal([]);
        expect(reply.status).to.be.below(500);
      },
    );
    await fc.assert(property, {
      seed: Number(process.env.FUZZ_SEED ?? 7591),
      numRuns: Number(process.env.FUZZ_RUNS ?? 1500),
    });
  });
});
