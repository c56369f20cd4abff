import { expect } from 'chai';
import { expectError, send } from '../support/http.js';
import { client_assertion_type, newKey, now } from '../support/keys.js';
import { JWT_GRANT, startProvider } from '../support/provider.js';
import { onEveryStore } from '../support/stores.js';

const grants = ['client_credentials', JWT_GRANT];

async function start(options, metadata) {
  const key = await newKey();
  const client = {
    client_id: 'signer',
    grant_types: grants,
    token_endpoint_auth_method: 'private_key_jwt',
    jwks: { keys: [(await newKey()).jwk, key.jwk] },
    ...metadata,
  };
  const app = await startProvider({ grants, ...options }, { client });
  const { client_id } = app.client;
  const sign = (claims, header, by = key) =>
    by.sign({ iss: client_id, sub: client_id, aud: app.url, exp: now() + 60, ...claims }, header);
  const post = (form, url = app.url) => send(`${url}/oauth/token`, { form });
  return {
    ...app,
    key,
    sign,
    authenticate: async (assertion, form, url) =>
      post(
        { grant_type: 'client_credentials', client_assertion_type, client_assertion: await assertion, ...form },
        url,
      ),
    present: async (assertion, form) => post({ grant_type: JWT_GRANT, assertion: await assertion, ...form }),
  };
}

const FLAWS = {
  'the wrong audience': ({ sign }) => sign({ aud: 'https://other.example' }),
  'no algorithm': ({ sign }) => sign({}, { alg: 'none' }),
  'an HMAC by the public key': ({ sign }) => sign({}, { alg: 'HS256' }),
  "another key's signature": async ({ sign }) => sign({}, {}, await newKey()),
  'an expiry in the past': ({ sign }) => sign({ exp: now() - 40 }),
  'an expiry more than an hour away': ({ sign }) => sign({ exp: now() + 4000 }),
  'no expiry': ({ sign }) => sign({ exp: undefined }),
  'a start in the future': ({ sign }) => sign({ nbf: now() + 100 }),
  'no jti': ({ sign }) => sign({ jti: undefined }),
  'another client as its issuer': ({ sign }) => sign({ iss: 'other' }),
  'no JWT in it': () => 'a.b.c',
};

describe('a signed assertion', () => {
  it('is no grant if it says that it is for authentication', async () => {
    const { sign, present } = await start({ authorizeSubject: () => true });
    expect((await present(sign())).status).to.equal(200);
    expectError(await present(sign({}, { typ: 'client-authentication+jwt' })), 400, 'invalid_grant');
  });

  it('authenticates a client, for the issuer or the token endpoint, by a JWK or a PEM key', async () => {
    const { authenticate, sign, url, authority } = await start();
    for (const aud of [url, `${url}/oauth/token`, [url]])
      expect((await authenticate(sign({ aud }))).status).to.equal(200);
    const next = await newKey();
    await authority.clients.update('signer', { public_key: next.publicKey.export({ type: 'spki', format: 'pem' }) });
    expect([
      (await authenticate(sign({}, { kid: 'any' }, next))).status,
      (await authenticate(sign())).status,
    ]).to.deep.equal([200, 401]);
  });

  for (const [flaw, make] of Object.entries(FLAWS)) {
    it(`is refused with ${flaw}`, async () => {
      const app = await start({ authorizeSubject: () => true });
      expectError(await app.authenticate(make(app), { client_id: 'signer' }), 401, 'invalid_client');
      expectError(
        await app.present(make(app), { client_assertion_type, client_assertion: await app.sign() }),
        400,
        'invalid_grant',
      );
    });
  }

  it('authenticates nobody but its own client, and not beside a secret', async () => {
    const { authenticate, sign, addClient, key } = await start();
    const other = await addClient({ jwks: { keys: [key.jwk] } });
    expectError(await authenticate(sign({ sub: 'a user' })), 401, 'invalid_client');
    expectError(await authenticate(sign(), { client_id: other.client_id }), 401, 'invalid_client');
    expectError(await authenticate(sign({ iss: other.client_id, sub: other.client_id })), 401, 'invalid_client');
    expectError(await authenticate(sign(), { client_assertion_type: 'other' }), 401, 'invalid_client');
    expectError(await authenticate(sign(), { client_secret: 'x' }), 400, 'invalid_request');
  });

  it('is a grant only for the subjects that the host allows, by default none', async () => {
    const closed = await start();
    expectError(await closed.present('malformed'), 400, 'invalid_grant');
    expectError(await closed.present(closed.sign({ sub: 'mail' })), 400, 'invalid_grant');
    const { present, sign, api } = await start({
      authorizeSubject: ({ subject }) => subject === 'mail' && { id: 'u1' },
    });
    const assertion = await sign({ sub: 'mail' });
    expect((await api((await present(assertion)).body.access_token)).body.user.id).to.equal('u1');
    expectError(await present(assertion), 400, 'invalid_grant');
    expectError(await present(sign({ sub: 'other' })), 400, 'invalid_grant');
  });

  it('gets no more than its own scope and resource claims', async () => {
    const resources = ['https://a.example', 'https://b.example'];
    const { present, sign, authority } = await start({ authorizeSubject: () => true, resources });
    for (const scope of ['read', ['read']]) expect((await present(sign({ scope }))).body.scope).to.equal('read');
    expect((await present(sign({ scope: 'read write' }), { scope: 'write' })).body.scope).to.equal('write');
    expectError(await present(sign({ scope: 'read' }), { scope: 'write' }), 400, 'invalid_scope');
    expectError(await present(sign({ scope: 'admin' })), 400, 'invalid_scope');
    expectError(await present(sign({ scope: { read: true } })), 400, 'invalid_grant');

    const { access_token } = (await present(sign({ resource: resources[0] }))).body;
    expect((await authority.verifyToken(access_token)).resource).to.deep.equal([resources[0]]);
    expectError(await present(sign({ resource: resources[0] }), { resource: resources[1] }), 400, 'invalid_target');
  });

  it('tells a forger nothing of the client that it names', async () => {
    const { present, sign, addClient, key } = await start({ authorizeSubject: () => true });
    const jwks = { keys: [key.jwk] };
    const others = [
      await addClient({ jwks }),
      await addClient({ jwks, token_endpoint_auth_method: 'private_key_jwt' }),
    ];
    const forger = await newKey();
    const replies = await Promise.all(
      ['unknown', 'signer', ...others.map(({ client_id }) => client_id)].map((iss) =>
        present(sign({ iss }, {}, forger), { scope: 'admin' }),
      ),
    );
    expectError(replies[0], 400, 'invalid_grant');
    expect(new Set(replies.map(({ text }) => text)).size).to.equal(1);
  });

  it('names what is wrong with it once its signature is good', async () => {
    const { authenticate, present, sign } = await start({ authorizeSubject: () => true });
    for (const send of [authenticate, present]) {
      const used = await sign();
      await send(used);
      for (const [assertion, cause] of [
        [used, /jti.*used before/],
        [sign({ aud: 'https://other.example' }), /aud/],
        [sign({ exp: now() - 40 }), /exp/],
        [sign({ exp: now() + 4000 }), /exp.*hour/],
        [sign({ jti: undefined }), /jti/],
      ]) {
        expect((await send(assertion)).body.error_description).to.match(cause);
      }
    }
  });

  it("does not stand in for a client's secret", async () => {
    const { present, sign, client } = await start(
      { authorizeSubject: () => true },
      { token_endpoint_auth_method: 'client_secret_post' },
    );
    expectError(await present(sign()), 401, 'invalid_client');
    expect((await present(sign(), { client_id: 'signer', client_secret: client.client_secret })).status).to.equal(200);
  });
});

onEveryStore('the jti of an assertion', (open) => {
  it('works once across two servers', async () => {
    const store = await open();
    const { authenticate, sign, url } = await start({ store }, { client_id: undefined });
    const second = await startProvider({ store, issuer: url });
    const assertion = await sign();
    const replies = await Promise.all(
      Array.from({ length: 10 }, (_, n) => authenticate(assertion, {}, n % 2 ? url : second.url)),
    );
    expect(replies.map(({ status }) => status).sort()).to.deep.equal([200, ...Array(9).fill(401)]);
  });
});
