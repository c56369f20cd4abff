import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { expect } from 'chai';
import { MemoryStore } from 'grantwell';
import { setUp } from '../../support/authority.js';
import { travel } from '../../support/clock.js';
import { expectRefusal, failure, sha256 } from '../../support/http.js';
import { CALLBACK, CLIENT } from '../../support/provider.js';
import { intercepted, onEveryStore } from '../../support/stores.js';

onEveryStore('clients', (open) => {
  let clients, client;
  const signIn = (secret, more) => clients.authenticate({ clientId: client.client_id, secret, ...more });
  beforeEach(
    async () =>
      ({
        authority: { clients },
        client,
      } = await setUp({ store: await open() }, { colour: 'red' })),
  );

  it('show their secret once, and ignore metadata that is not known', async () => {
    const { client_secret, ...rest } = client;
    expect(client_secret).to.match(/^gw_cs_[\w-]{43}$/);
    expect(await clients.get(client.client_id)).to.deep.equal(rest);
    expect(rest).to.have.all.keys(
      ...Object.keys(CLIENT),
      'client_id',
      'client_id_issued_at',
      'response_types',
      'token_endpoint_auth_method',
    );
    expect(await clients.get('unknown')).to.equal(undefined);
  });

  it('cannot be changed through a copy, or replaced through their id', async () => {
    (await clients.get(client.client_id)).redirect_uris.push('https://elsewhere.example/');
    await expectRefusal(clients.create({ ...CLIENT, client_id: client.client_id }), 'invalid_client_metadata');
    expect((await signIn(client.client_secret)).redirect_uris).to.deep.equal([CALLBACK]);
  });

  it('lose none of several updates made at once', async () => {
    const { client_id } = client;
    const [{ client_secret }] = await Promise.all([
      clients.rotateSecret(client_id),
      clients.update(client_id, { client_name: null }),
      clients.update(client_id, { scope: 'read' }),
    ]);
    expect(await signIn(client_secret))
      .to.include({ scope: 'read' })
      .and.not.have.property('client_name');
  });

  it('keep their old secret for the overlap only', async () => {
    const second = await clients.rotateSecret(client.client_id, { overlapSeconds: 100 });
    await signIn(client.client_secret);
    travel(101);
    await expectRefusal(signIn(client.client_secret), 'invalid_client');
    await signIn(second.client_secret);
    await clients.rotateSecret(client.client_id);
    await expectRefusal(signIn(second.client_secret), 'invalid_client');
  });

  it('are listed by owner, searched and paged', async () => {
    const owner = randomUUID();
    for (const client_name of ['Alpha', 'Beta', 'Alphabet']) await clients.create({ ...CLIENT, client_name, owner });
    const first = await clients.list({ owner, search: 'ALPHA', limit: 1 });
    const second = await clients.list({ owner, search: 'ALPHA', limit: 1, after: first.next });
    expect([...first.items, ...second.items].map(({ client_name }) => client_name)).to.have.members([
      'Alpha',
      'Alphabet',
    ]);
    expect(second.next).to.equal(undefined);
    expect(await failure(clients.list({ owner: undefined }))).to.be.instanceOf(TypeError);
  });
});

describe('a short client secret', () => {
  it('is salted and stretched below 32 characters, and hashed from there', async () => {
    const store = new MemoryStore();
    const stored = async (client_secret) =>
      store.get('clients', (await setUp({ store }, { client_secret })).client.client_id).secrets[0].hash;
    expect(await stored('x'.repeat(31)))
      .to.match(/^scrypt\$32768\$/)
      .and.not.equal(await stored('x'.repeat(31)));
    expect(await stored('x'.repeat(32))).to.equal(sha256('x'.repeat(32)));
  });
  it('allows ten wrong guesses from one address, even all at once, and locks nobody else out', async () => {
    const { authority, client } = await setUp({}, { client_secret: 'hunter2' });
    const guess = (secret, address) =>
      authority.clients.authenticate({ clientId: client.client_id, secret, address: () => address });
    await Promise.all(Array.from({ length: 30 }, () => guess('hunter2', 'a')));

    const guesses = [...Array.from({ length: 10 }, (_, n) => `wrong${n}`), 'hunter2'];
    await Promise.all(guesses.map((secret) => expectRefusal(guess(secret, 'a'), 'invalid_client')));
    await guess('hunter2', 'b');
    travel(901);
    await guess('hunter2', 'a');
  });
});

describe('a long list', () => {
  it('goes on past a record that expires while its page is on the way', async () => {
    const store = intercepted((method, args, proceed) => {
      const result = proceed();
      if (method === 'list') travel(10);
      return result;
    });
    const { authority, client } = await setUp({ store });
    for (let n = 0; n < 230; n++)
      await authority.apiKeys.create(client.client_id, n < 20 ? { expiresIn: 5 } : { name: 'lasting' });
    expect((await authority.apiKeys.list(client.client_id)).filter(({ name }) => name)).to.have.length(210);
  });
});

describe('client metadata', () => {
  let clients, client;
  beforeEach(
    async () =>
      ({
        authority: { clients },
        client,
      } = await setUp()),
  );
  const pem = (key, type) => key.export({ type, format: 'pem' });

  it('takes web, loopback and private-use redirect URIs, and needs none for a grant that does not redirect', async () => {
    const redirect_uris = [
      'https://a.example/cb?x=1',
      'http://127.0.0.1/cb',
      'http://[::1]:8/',
      'http://localhost',
      'com.example.app:/cb',
      'app://cb',
    ];
    expect(await clients.create({ redirect_uris })).to.deep.include({
      redirect_uris,
      grant_types: ['authorization_code'],
    });
    expect(await clients.create({ grant_types: ['client_credentials'] })).to.deep.include({
      redirect_uris: [],
      response_types: [],
    });
  });

  it('refuses redirect URIs that are unsafe, malformed or too many', async () => {
    const bad = [
      'http://a.example/',
      'http://localhost.a.example/',
      'http://localhost@a.example/',
      'https://a.example/#',
      'JavaScript:alert(1)',
      ' javascript:1',
      'java\tscript:1',
      'data:text/html,x',
      'file:///etc',
      '/cb',
      'https:cb',
      'https://a.example\\@b.example',
      'https://a.example/\r\nx',
      `https://a.example/${'x'.repeat(2048)}`,
    ];
    const lists = [...bad.map((uri) => [uri]), [], CALLBACK, [7], Array.from({ length: 51 }, (_, n) => CALLBACK + n)];
    for (const redirect_uris of lists) await expectRefusal(clients.create({ redirect_uris }), 'invalid_redirect_uri');
  });

  it('refuses what is mistyped or contradicts itself', async () => {
    const { privateKey } = generateKeyPairSync('ed25519');
    const open = { token_endpoint_auth_method: 'none', grant_types: ['authorization_code'] };
    const bad = [
      { scope: 'raed' },
      { scope: 'constructor' },
      { grant_types: ['authorisation_code'] },
      { client_name: 'a\u202eb' },
      { client_id: 'é' },
      { logo_uri: 'javascript:1' },
      { token_endpoint_auth_method: 'private_key_jwt', jwks_uri: 'file:///keys' },
      { jwks: { keys: [privateKey.export({ format: 'jwk' })] } },
      { jwks: { keys: [{ kty: 'oct', k: 'c2VjcmV0' }] } },
      { public_key: pem(privateKey, 'pkcs8') },
      { public_key: pem(generateKeyPairSync('rsa', { modulusLength: 1024 }).publicKey, 'spki') },
      { ...open, grant_types: ['client_credentials'] },
      { ...open, client_secret: 'x' },
      { ...open, resource_server: true },
      { ...open, rotate_refresh_tokens: false },
    ];
    for (const metadata of bad)
      await expectRefusal(clients.create({ ...CLIENT, ...metadata }), 'invalid_client_metadata');
    await expectRefusal(clients.update(client.client_id, open), 'invalid_client_metadata');
  });

  it('drops the secret of a client that moves to keys, and makes a new one if it moves back', async () => {
    const { client_id: clientId } = client;
    const public_key = pem(generateKeyPairSync('ed25519').publicKey, 'spki');
    await clients.update(clientId, { token_endpoint_auth_method: 'private_key_jwt', public_key });
    await expectRefusal(clients.authenticate({ clientId }), 'invalid_client');
    const { client_secret: secret } = await clients.update(clientId, {
      token_endpoint_auth_method: 'client_secret_post',
    });
    await expectRefusal(clients.authenticate({ clientId, secret: client.client_secret }), 'invalid_client');
    await clients.authenticate({ clientId, secret });
  });
});
