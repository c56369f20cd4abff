import { expect } from 'chai';
import { createAuthority, MemoryStore } from 'grantwell';
import { mayConnect } from '../../dist/outbound/addresses.js';
import { travel } from '../support/clock.js';
import { expectError, expectRefusal, send, serve } from '../support/http.js';
import { client_assertion_type, newKey, now } from '../support/keys.js';
import { CALLBACK, startProvider } from '../support/provider.js';
import { sendJson, startSite } from '../support/site.js';

const words = (text) => text.trim().split(/\s+/);

// No connection is made here.
describe('the addresses that a stranger may name', () => {
  it('are public ones', () => {
    const addresses = words(
      '1.1.1.1 9.255.255.255 11.0.0.0 100.128.0.0 172.32.0.1 223.255.255.255 2606:4700::1 2a00::1',
    );
    expect(addresses.filter((address) => !mayConnect(address, false))).to.deep.equal([]);
  });

  it('are none with a special use, however it is written', () => {
    const addresses = words(`
      0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.1 169.254.0.1 172.16.0.1 172.31.255.255 192.0.0.8 192.0.2.1 192.88.99.1 192.168.1.1
      198.18.0.1 198.51.100.1 203.0.113.1 224.0.0.1 240.0.0.1 255.255.255.255 0xa.1 012.0.0.1 167772161
      :: ::10.0.0.1 ::ffff:10.0.0.1 ::ffff:1.1.1.1 ::ffff:127.0.0.1 64:ff9b::a00:1 64:ff9b:1::1 100::1 2001::1 2001:2::1 2001:db8::1
      2002:a00:1:: 3fff::1 4000::1 5f00::1 fc00::1 fd00::1 fe80::1 fe80::1%eth0 fec0::1 ff02::1 name.test 1.1.1.1.1`);
    expect(addresses.filter((address) => mayConnect(address, true))).to.deep.equal([]);
  });

  it('include loopback only for an issuer on loopback', () => {
    for (const address of ['127.0.0.1', '127.9.9.9', '::1']) {
      expect([mayConnect(address, true), mayConnect(address, false)]).to.deep.equal([true, false]);
    }
  });
});

const describeItself = (req, res) =>
  sendJson(res, { client_id: `https://${req.headers.host}${req.url}`, redirect_uris: [CALLBACK] });

const authorityAt = (issuer, fetcher) =>
  createAuthority({ issuer, store: new MemoryStore(), clientDocuments: true, fetcher });

describe('the fetcher', () => {
  it('judges the address that it would connect to, by name or by number', async () => {
    const site = await startSite(describeItself);
    const ids = ['agent.test', 'localhost', '127.0.0.1'].map(
      (host) => `${site.url.replace('agent.test', host)}/client`,
    );
    const { clients } = authorityAt('https://auth.example', site.fetcher);
    for (const clientId of ids) await expectRefusal(clients.authenticate({ clientId }), 'invalid_client');
    expect(site.requests).to.have.length(0);
    for (const clientId of ids) await authorityAt('http://localhost', site.fetcher).clients.authenticate({ clientId });
    expect(site.requests).to.have.length(3);
  });

  it('resolves a name once, checks the certificate, and sends nothing about the user', async () => {
    const site = await startSite(describeItself);
    let lookups = 0;
    const lookup = (...args) => (lookups++, site.fetcher.lookup(...args));
    const clientId = `${site.url}/client`;
    await authorityAt('http://localhost', { ...site.fetcher, lookup }).clients.authenticate({ clientId });
    expect(lookups).to.equal(1);
    expect(site.requests[0].headers)
      .to.include({ accept: 'application/json' })
      .and.have.keys('accept', 'user-agent', 'host', 'connection');
    await expectRefusal(
      authorityAt('http://localhost', { lookup }).clients.authenticate({ clientId }),
      'temporarily_unavailable',
    );
  });

  it('shares a fetch among requests, and asks one site only so often under whatever names', async () => {
    const site = await startSite(describeItself);
    const { clients } = authorityAt('http://localhost', site.fetcher);
    const ask = (clientId) =>
      clients.authenticate({ clientId }).then(
        () => 'ok',
        ({ code }) => code,
      );
    const known = `${site.url}/known`;
    await Promise.all(Array.from({ length: 20 }, () => ask(known)));
    expect(site.requests).to.have.length(1);

    travel(301);
    const names = Array.from({ length: 100 }, (_, index) => `${site.url.replace('//', `//a${index}.`)}/client`);
    const outcomes = await Promise.all(names.map(ask));
    expect(outcomes.filter((outcome) => outcome === 'temporarily_unavailable')).to.have.length(40);
    expect(site.requests).to.have.length(61);
    expect([await ask(known), site.requests.length]).to.deep.equal(['ok', 62]);
  });

  it('asks a site only so often for addresses that it knows, too', async () => {
    const site = await startSite(describeItself);
    const { clients } = authorityAt('http://localhost', site.fetcher);
    const askAll = (from, to) =>
      Promise.all(
        Array.from({ length: to - from }, (_, n) => clients.authenticate({ clientId: `${site.url}/c?${from + n}` })),
      );
    await askAll(0, 40);
    travel(61);
    await askAll(40, 80);
    travel(301);
    await askAll(0, 80);
    expect(site.requests).to.have.length(80 + 60);
  });

  it("takes the host's own fetch, and holds it to the same limits", async () => {
    const asked = [];
    const replies = {
      good: (url) => Response.json({ client_id: url, redirect_uris: [CALLBACK] }),
      large: () => Response.json('x'.repeat(6000)),
    };
    const fetch = async (url, { redirect }) => (asked.push(redirect), replies[url.split('/').at(-1)](url));
    const { clients } = authorityAt('https://auth.example', { fetch });
    expect((await clients.authenticate({ clientId: 'https://agent.test/good' })).from_document).to.equal(true);
    await expectRefusal(clients.authenticate({ clientId: 'https://agent.test/large' }), 'invalid_client');
    expect(asked).to.deep.equal(['manual', 'manual']);
  });
});

describe("a client's jwks_uri", () => {
  async function start() {
    const [site, first, second] = [await startSite(), await newKey(), await newKey()];
    const client = { token_endpoint_auth_method: 'private_key_jwt', jwks_uri: `${site.url}/keys` };
    const app = await startProvider({ fetcher: site.fetcher }, { client });
    async function ask(key, header) {
      const id = app.client.client_id;
      const client_assertion = await key.sign({ iss: id, sub: id, aud: app.url, exp: now() + 60 }, header);
      return app.clientToken({
        client_assertion,
        client_assertion_type,
      });
    }
    return { ...app, site, first, second, ask };
  }

  it('follows a rotation at once, with or without a kid, and lets the old key go', async () => {
    const { site, first, second, ask } = await start();
    site.pages['/keys'] = { keys: [{ kty: 'unknown' }, { ...second.jwk, use: 'enc' }, { ...first.jwk, kid: '1' }] };
    expect([(await ask(first, { kid: '1' })).status, (await ask(first)).status, site.requests.length]).to.deep.equal([
      200, 200, 1,
    ]);
    expectError(await ask(second), 401, 'invalid_client');
    site.pages['/keys'] = { keys: [{ ...second.jwk, kid: '2' }] };
    expect((await ask(second, { kid: '2' })).status).to.equal(200);
    expectError(await ask(first, { kid: '1' }), 401, 'invalid_client');
    site.pages['/keys'] = { keys: [first.jwk] };
    expect((await ask(first)).status).to.equal(200);
  });

  it('is not fetched for each forged assertion, nor for one that is no JWT', async () => {
    const { site, first, second, ask, url, client } = await start();
    site.pages['/keys'] = { keys: [first.jwk] };
    await send(`${url}/oauth/token`, {
      form: {
        client_id: client.client_id,
        client_assertion: 'x',
        client_assertion_type,
      },
    });
    expect(site.requests).to.have.length(0);
    for (let count = 0; count < 30; count++)
      expectError(await ask(second, { kid: String(count) }), 401, 'invalid_client');
    expect([site.requests.length, (await ask(first)).status]).to.deep.equal([10, 200]);
  });

  it('gives 503 while its site is down, unless there is a good copy', async () => {
    const { site, first, ask } = await start();
    const down = (req, res) => res.writeHead(502).end();
    site.pages['/keys'] = down;
    expectError(await ask(first), 503, 'temporarily_unavailable');
    site.pages['/keys'] = { keys: [first.jwk] };
    await ask(first);
    site.pages['/keys'] = down;
    travel(3600);
    expect((await ask(first)).status).to.equal(200);
    delete site.pages['/keys'];
    travel(61);
    expectError(await ask(first), 401, 'invalid_client');
  });

  it('takes no other kind of token for an assertion', async () => {
    const { site, first, ask } = await start();
    site.pages['/keys'] = { keys: [first.jwk] };
    expect((await ask(first, { typ: 'client-authentication+jwt' })).status).to.equal(200);
    for (const typ of ['at+jwt', 'application/AT+JWT', 'logout+jwt', 'oauth-id-jag+jwt']) {
      expectError(await ask(first, { typ }), 401, 'invalid_client');
    }
  });

  it("stays off a production server's loopback, where a trusted issuer's may be", async () => {
    const key = await newKey();
    let requests = 0;
    const jwks_uri = await serve(() => (req, res) => (requests++, sendJson(res, { keys: [key.jwk] })));
    const issuer = 'https://auth.example';
    const trustedIssuers = [{ issuer: 'https://idp.example', jwks_uri, allowPlainJwt: true, findUser: () => 'user' }];
    const authority = createAuthority({ issuer, store: new MemoryStore(), trustedIssuers });
    const grant_types = ['urn:ietf:params:oauth:grant-type:jwt-bearer'];
    const client = await authority.clients.create({
      grant_types,
      token_endpoint_auth_method: 'private_key_jwt',
      jwks_uri,
    });
    const sign = (iss) => key.sign({ iss, sub: iss, aud: issuer, exp: now() + 60 });

    await authority.redeemAssertion({ client, assertion: await sign('https://idp.example') });
    await expectRefusal(authority.clients.authenticate({ assertion: await sign(client.client_id) }), 'invalid_client');
    expect(requests).to.equal(1);
  });
});
