// What a stranger spends of the fetcher's budgets must not keep anyone else's keys or document from being renewed.
import { expect } from 'chai';
import { createAuthority, MemoryStore } from 'grantwell';
import { travel } from '../support/clock.js';
import { expectRefusal, failure } from '../support/http.js';
import { newKey, now } from '../support/keys.js';
import { rsaKey } from '../support/openid.js';
import { CALLBACK, JWT_GRANT } from '../support/provider.js';

const [ISSUER, IDP] = ['https://auth.example', 'https://idp.example'];
const [KEYS, DOCUMENT] = ['https://agent.example/keys', 'https://agent.example/client.json'];
const keyed = (jwks_uri) => ({ token_endpoint_auth_method: 'private_key_jwt', jwks_uri, redirect_uris: [CALLBACK] });

async function start() {
  const [first, second, strangers] = [await newKey(), await newKey(), await newKey()];
  const pages = { '/keys': { keys: [first.jwk] }, '/client.json': { client_id: DOCUMENT, ...keyed(KEYS) } };
  const authority = createAuthority({
    issuer: ISSUER,
    store: new MemoryStore(),
    clientDocuments: true,
    trustedIssuers: [{ issuer: IDP, jwks_uri: KEYS, allowPlainJwt: true, findUser: () => 'u1' }],
    fetcher: { fetch: async (url) => Response.json(pages[new URL(url).pathname] ?? {}, { status: pages.status }) },
  });
  const sign = (key, iss) => key.sign({ iss, sub: iss, aud: ISSUER, exp: now() + 60 });
  const authenticate = async (key, id) => authority.clients.authenticate({ assertion: await sign(key, id) });

  /** Names these addresses as its own keys, with a user's approval, and has each fetched as often as it can. */
  async function pester(addresses) {
    for (const address of addresses) {
      const client = await authority.registrations.create({ metadata: keyed(address) });
      await authority.issueCode({ client, user: 'stranger' });
      for (let count = 0; count < 11; count++) await failure(authenticate(strangers, client.client_id));
    }
  }
  return { authority, pages, first, second, sign, authenticate, pester };
}

describe("a stranger who names someone else's addresses", () => {
  const addresses = [...[1, 2, 3, 4, 5, 6].map((n) => `${KEYS}?${n}`), KEYS, DOCUMENT];
  const VICTIMS = {
    'a trusted issuer': async ({ authority, sign }) => {
      const client = await authority.clients.create({ grant_types: [JWT_GRANT] });
      return async (key) => authority.redeemAssertion({ client, assertion: await sign(key, IDP) });
    },
    "the host's client": async ({ authority, authenticate }) => {
      const { client_id } = await authority.clients.create(keyed(KEYS));
      return (key) => authenticate(key, client_id);
    },
    "a document's client": async ({ authority, authenticate, first }) => {
      await authority.issueTokens({ client: await authenticate(first, DOCUMENT), user: 'u1' });
      return (key) => authenticate(key, DOCUMENT);
    },
  };
  for (const [victim, setUp] of Object.entries(VICTIMS)) {
    it(`cannot keep the withdrawn key of ${victim} alive`, async () => {
      const app = await start();
      const use = await setUp(app);
      await use(app.first);
      app.pages['/keys'] = { keys: [app.second.jwk] };
      travel(600);
      await app.pester(addresses);
      expect((await failure(use(app.first))).code).to.be.oneOf(['invalid_grant', 'invalid_client']);
      await use(app.second);
    });
  }

  for (const victim of ['a trusted issuer', "the host's client"]) {
    it(`can neither crowd out the keys of ${victim}, nor keep them from renewal with bad signatures`, async () => {
      const app = await start();
      const use = await VICTIMS[victim](app);
      const junk = await newKey();
      await use(app.first);
      for (let count = 0; count < 10; count++) await failure(use(junk));

      const { n, e } = rsaKey().export({ format: 'jwk' });
      app.pages['/large'] = {
        keys: Array(50).fill({ kty: 'RSA', n, e, kid: 'k'.repeat(200), alg: 'a'.repeat(200), use: 'u'.repeat(200) }),
      };
      for (let count = 0; count < 175; count++) {
        const id = `https://site${count}.example/${count}.json`;
        app.pages[`/${count}.json`] = { client_id: id, ...keyed(`https://site${count}.example/large`) };
        await failure(app.authenticate({ sign: (claims) => junk.sign(claims, { kid: 'none' }) }, id));
      }
      app.pages.status = 502;
      await use(app.first);
      app.pages.status = 200;
      // A client's own address has its share again in the next minute.
      if (victim !== 'a trusted issuer') travel(60);
      app.pages['/keys'] = { keys: [app.second.jwk] };
      await use(app.second);
    });
  }

  it('renews the keys of a document that has them on another site, by spending its share', async () => {
    const { authority, pages, first, second, authenticate } = await start();
    const elsewhere = (pages['/client.json'].jwks_uri = 'https://keys.example/keys');
    await authority.issueTokens({ client: await authenticate(first, DOCUMENT), user: 'u1' });
    await authenticate(first, DOCUMENT);
    const { client_id } = await authority.registrations.create({ metadata: keyed(elsewhere) });
    await authenticate(first, client_id);
    pages['/keys'] = { keys: [second.jwk] };
    travel(600);
    for (let count = 0; count < 12; count++) await failure(authenticate(first, client_id));
    await expectRefusal(authenticate(first, DOCUMENT), 'invalid_client');
  });

  it('cannot keep a document from being read again', async () => {
    const { authority, pages, first, authenticate, pester } = await start();
    await authority.issueTokens({ client: await authenticate(first, DOCUMENT), user: 'u1' });
    pages['/client.json'].client_name = 'Renamed';
    travel(600);
    await pester(addresses);
    expect((await authenticate(first, DOCUMENT)).client_name).to.equal('Renamed');
  });
});

describe('the last good copy of a key set', () => {
  it('stands in for a week at most', async () => {
    const { authority, pages, first, authenticate } = await start();
    const { client_id } = await authority.clients.create(keyed(KEYS));
    await authenticate(first, client_id);
    pages.status = 502;
    travel(6 * 86_400);
    await authenticate(first, client_id);
    travel(2 * 86_400);
    await expectRefusal(authenticate(first, client_id), 'temporarily_unavailable');
  });
});
