// The sections are those of draft-ietf-oauth-client-id-metadata-document-03.
import { expect } from 'chai';
import { MemoryStore } from 'grantwell';
import { travel } from '../../support/clock.js';
import { expectError, pkce, send } from '../../support/http.js';
import { client_assertion_type, newKey, now } from '../../support/keys.js';
import { actors, CALLBACK, CLIENT, DEVICE, JWT_GRANT, startProvider } from '../../support/provider.js';
import { sendJson, startSite } from '../../support/site.js';
import { intercepted, onEveryStore } from '../../support/stores.js';

async function start(options, otherwise) {
  const site = await startSite(otherwise);
  const app = await startProvider({ clientDocuments: true, fetcher: site.fetcher, ...options });
  let count = 0;

  /** Publishes a document, and plays its client. */
  function publish(fields, path = `/client-${count++}.json`) {
    const client_id = site.url + path;
    const document = {
      client_id,
      client_name: 'Agent',
      redirect_uris: [CALLBACK],
      grant_types: ['authorization_code', 'refresh_token'],
      ...fields,
    };
    site.pages[path] = document;
    const agent = actors(app.url, { client_id });
    return {
      ...agent,
      client_id,
      document,
      ask: (more) => agent.authorize({ ...pkce().challenge, ...more }),
      serve: (page) => (site.pages[path] = page),
    };
  }
  return { ...app, site, publish };
}

/** §6.1: a page and no redirect for the user, and `invalid_client` at the token and pushed request endpoints. */
async function expectRefused(agent, reason) {
  const page = await agent.ask();
  expect([page.status, page.location, page.text.includes('invalid_client')], page.text.slice(-500)).to.deep.equal([
    400,
    undefined,
    true,
  ]);
  for (const reply of [await agent.refresh('x'), await agent.post('/oauth/par', { response_type: 'code' })]) {
    expectError(reply, 401, 'invalid_client');
    expect(reply.body.error_description).to.match(reason);
  }
}

onEveryStore('a client that a document describes', (open) => {
  it('gets consent, tokens and a refresh with no registration, and is shown by its host', async () => {
    const app = await start({ store: await open() });
    const agent = app.publish({ logo_uri: 'https://agent.test/logo.png', client_uri: 'https://elsewhere.example' });
    const { text } = await agent.ask();
    expect(text).to.match(new RegExp(`${new URL(agent.client_id).host}</b>[^]*<h1>Allow <bdi>Agent`));
    expect(text).to.include('Unverified app').and.include('https://elsewhere.example');
    expect(text).to.not.include('logo.png');

    const [first, second] = [await agent.connect(), await agent.connect()];
    travel(7200);
    for (const { refresh_token } of [first, second]) {
      const { access_token } = (await agent.refresh(refresh_token)).body;
      expect((await app.api(access_token)).body.info.clientId).to.equal(agent.client_id);
    }
    expect((await agent.browser('/oauth/apps')).text).to.include(new URL(agent.client_id).host);
  });
});

describe('client documents', () => {
  it('are announced when on (§8), and mean nothing when off', async () => {
    const [on, off] = [await start(), await start({ clientDocuments: false })];
    const metadata = ({ url }) => send(`${url}/.well-known/oauth-authorization-server`);
    expect((await metadata(on)).body.client_id_metadata_document_supported).to.equal(true);
    expect((await metadata(off)).body).to.not.have.property('client_id_metadata_document_supported');
    expect([(await off.publish().ask()).status, off.site.requests.length]).to.deep.equal([400, 0]);
  });

  it('are fetched only from an address that §3 allows, and never from a party that we trust (§10.1)', async () => {
    const site = await startSite();
    const { url } = site;
    const app = await startProvider({ clientDocuments: true, fetcher: site.fetcher, resources: [`${url}/api`] });
    const paths = ['', '/', '/?a', '/a/../b', '/./a', '/a/%2E%2e', '/a#', '/a#b', '/a b', '\\a', '/api'];
    for (const client_id of [
      ...paths.map((path) => url + path),
      `${url.replace('//', '//me@')}/a`,
      `${url.replace('https', 'http')}/a`,
    ]) {
      expect((await app.authorize({ client_id })).text, client_id).to.include('Unknown client');
    }
    expect(site.requests).to.have.length(0);
  });

  it('must name their own address, character for character (§3, §4)', async () => {
    const { publish, site } = await start();
    for (const client_id of [`${site.url}/other`, `${site.url.toUpperCase()}/a`, `${site.url}/%61`, `${site.url}/a/`]) {
      await expectRefused(publish({ client_id }, '/a'), /not its own address/);
    }
    await expectRefused(publish({ client_id: undefined }), /with a client_id/);
  });

  it('may hold no secret and no private key, and must offer a method that we know (§4.1, §5)', async () => {
    const { publish, site } = await start();
    const key = await newKey();
    const [method, methods] = ['token_endpoint_auth_method', 'token_endpoint_auth_methods_supported'];
    for (const [fields, reason] of [
      [{ client_secret: 's' }, /client_secret/],
      [{ client_secret_expires_at: 0 }, /client_secret/],
      [{ [method]: 'client_secret_post' }, /shares a secret/],
      [{ [methods]: ['none', 'client_secret_jwt'] }, /shares a secret/],
      [{ jwks: { keys: [key.privateKey.export({ format: 'jwk' })] } }, /public keys only/],
      [{ jwks: { keys: [{ kty: 'oct', k: 'c2VjcmV0' }] } }, /public key/],
      [{ jwks: { keys: [key.jwk] }, jwks_uri: `${site.url}/keys` }, /both/],
      [{ [method]: 'none', [methods]: ['private_key_jwt'] }, /not among/],
      [{ [methods]: ['tls_client_auth'] }, /none or private_key_jwt/],
      [{ [methods]: ['private_key_jwt'] }, /needs jwks/],
    ]) {
      await expectRefused(publish(fields), reason);
    }
  });

  it('make a public client by default, which may then send no credentials (§5)', async () => {
    const agent = (await start()).publish();
    const { refresh_token } = await agent.connect();
    for (const form of [{ client_secret: 's' }, { client_assertion: 'a.b.c', client_assertion_type }]) {
      expectError(await agent.refresh(refresh_token, form), 401, 'invalid_client');
    }
  });

  it('hold a client that offers its key to that key, and to PKCE (§5)', async () => {
    const [app, key] = [await start(), await newKey()];
    app.site.pages['/keys'] = { keys: [key.jwk] };
    const agent = app.publish({
      token_endpoint_auth_method: 'none',
      token_endpoint_auth_methods_supported: ['none', 'tls_client_auth', 'private_key_jwt'],
      jwks_uri: `${app.site.url}/keys`,
    });
    const signed = async (header) => ({
      client_assertion_type,
      client_assertion: await key.sign(
        { iss: agent.client_id, sub: agent.client_id, aud: app.url, exp: now() + 60 },
        header,
      ),
    });
    expect((await agent.authorize()).text).to.include('code_challenge');
    const { code_verifier, challenge } = pkce();
    const { code } = (await agent.approve(challenge)).sent;
    for (const form of [{}, await signed({ alg: 'none' }), await signed({ alg: 'HS256' })]) {
      expectError(await agent.redeem(code, { code_verifier, ...form }), 401, 'invalid_client');
    }
    const { refresh_token } = (await agent.redeem(code, { code_verifier, ...(await signed()) })).body;
    expect((await agent.refresh(refresh_token, await signed())).status).to.equal(200);

    agent.serve({ ...agent.document, token_endpoint_auth_methods_supported: ['none'] });
    travel(301);
    expectError(await agent.refresh(refresh_token), 400, 'invalid_grant');
  });

  it('match redirect URIs exactly, but for the port on loopback, and reply with iss (§4.2, §7)', async () => {
    const app = await start();
    const agent = app.publish({ redirect_uris: ['http://localhost/callback', CALLBACK] });
    const page = await agent.ask({ redirect_uri: 'http://localhost:49152/callback' });
    expect(page.text).to.include('localhost:49152').and.include('Any program on this device');
    const { location, sent } = await agent.decide(page);
    expect([location.split('?')[0], sent.iss]).to.deep.equal(['http://localhost:49152/callback', app.url]);
    for (const redirect_uri of ['http://localhost:1/other', `${CALLBACK}/`, `${app.site.url}/cb`]) {
      expect(await agent.ask({ redirect_uri })).to.include({ status: 400, location: undefined });
    }
    await expectRefused(app.publish({ redirect_uris: undefined }), /redirect_uris is needed/);
  });

  it('lose the grants that are not on offer, and every privilege (§6)', async () => {
    const app = await start({ grants: [...CLIENT.grant_types, 'implicit', JWT_GRANT] });
    const grant_types = [...CLIENT.grant_types, 'implicit', DEVICE, JWT_GRANT, 'urn:example:other', 'odd'];
    const agent = app.publish({
      grant_types,
      response_types: ['code', 'id_token'],
      scope: 'read unknown',
      skip_consent: true,
      self_registered: false,
      resource_server: true,
      owner: '1',
    });
    await agent.decide(await agent.ask());
    const client = await app.authority.clients.get(agent.client_id);
    expect(client).to.deep.include({
      grant_types: ['authorization_code', 'refresh_token'],
      scope: 'read',
      self_registered: true,
    });
    expect(client).to.not.have.any.keys('skip_consent', 'resource_server', 'owner');
    await expectRefused(app.publish({ grant_types: ['urn:example:other'] }), /grant types/);
    await expectRefused(app.publish({ response_types: ['id_token'] }), /response_types/);
  });

  it('are approved and bounded by the host', async () => {
    const approve = ({ clientId, metadata }) =>
      clientId.endsWith('/friend') && metadata.client_name === 'Agent' && { scopes: ['read'] };
    const { publish } = await start({ clientDocuments: { approve } });
    await expectRefused(publish(), /not approved/);
    const agent = publish({}, '/friend');
    expect((await agent.connect()).scope).to.equal('read');
    expect((await agent.ask({ scope: 'write' })).text).to.include('invalid_scope');
  });

  it('must be JSON, of bounded size, with status 200 and no redirect (§4, §6, §10.11)', async () => {
    const app = await start();
    const elsewhere = app.publish();
    const json = { 'content-type': 'application/json' };
    function endless(req, res) {
      const timer = setInterval(() => res.write(' '.repeat(1024)), 1);
      res.writeHead(200, json).on('close', () => clearInterval(timer));
    }
    for (const [page, reason] of [
      [(req, res) => res.writeHead(302, { location: elsewhere.client_id }).end(), /302/],
      [(req, res, document) => res.writeHead(203, json).end(JSON.stringify(document)), /203/],
      [(req, res) => res.writeHead(404).end(), /404/],
      [(req, res) => res.writeHead(200, json).end('<html>'), /not JSON/],
      [(req, res) => res.writeHead(200, json).end('[]'), /JSON object/],
      [(req, res, document) => sendJson(res, document, { 'content-type': 'text/plain' }), /application\/json/],
      [endless, /larger than 5120/],
    ]) {
      const agent = app.publish();
      agent.serve((req, res) => page(req, res, agent.document));
      await expectRefused(agent, reason);
    }
    expect(app.site.requests.map(({ url }) => app.site.url + url)).to.not.include(elsewhere.client_id);
  });

  it("put none of a stranger's words on our error page", async () => {
    const page = await (await start()).publish({ redirect_uris: ['call 555 now'] }).ask();
    expect(page.text).to.include('cannot be used').and.not.include('555');
  });

  it('give 503 for a slow or vanished site, and keep a last good copy with its tokens (§6.1)', async () => {
    const app = await start();
    const [known, slow, dripping] = [app.publish(), app.publish(), app.publish()];
    let { refresh_token } = await known.connect();
    const refresh = async () => ({ refresh_token } = (await known.refresh(refresh_token)).body).access_token;
    travel(301);
    for (const agent of [known, slow]) agent.serve(() => {});
    dripping.serve((req, res) => res.writeHead(200).write('{'));
    const [kept, page, reply] = await Promise.all([refresh(), slow.ask(), dripping.refresh('x')]);
    expect(page).to.include({ status: 503, location: undefined });
    expectError(reply, 503, 'temporarily_unavailable');
    expect((await app.api(kept)).status).to.equal(200);

    app.site.stop();
    travel(86_400);
    expectError(await slow.post('/oauth/par', {}), 503, 'temporarily_unavailable');
    expect((await app.api(await refresh())).status).to.equal(200);
  });

  it('that are withdrawn stop a refresh, which works again if they return, unless they name another client (§6.1)', async () => {
    const app = await start();
    const agent = app.publish();
    const tokens = await agent.connect();
    agent.serve(undefined);
    travel(301);
    expectError(await agent.refresh(tokens.refresh_token), 401, 'invalid_client');
    for (let count = 0; count < 15; count++)
      expect((await agent.refresh(tokens.refresh_token)).status).to.be.oneOf([401, 503]);
    travel(61);
    agent.serve((req, res) => res.writeHead(500).end());
    expectError(await agent.refresh(tokens.refresh_token), 503, 'temporarily_unavailable');
    agent.serve(agent.document);
    const { access_token, refresh_token } = (await agent.refresh(tokens.refresh_token)).body;

    agent.serve({ ...agent.document, client_id: `${app.site.url}/new` });
    travel(301);
    const fetches = app.site.requests.length;
    expect([(await app.api(access_token)).status, app.site.requests.length]).to.deep.equal([200, fetches]);
    expectError(await agent.refresh(refresh_token), 401, 'invalid_client');
    agent.serve(agent.document);
    expectError(await agent.refresh(refresh_token), 400, 'invalid_grant');
    expect((await app.api(access_token)).status).to.equal(401);
  });

  it('do not come back from memory, in any process, once the host refuses and removes them', async () => {
    let isWelcome = true;
    const options = { store: new MemoryStore(), clientDocuments: { approve: () => isWelcome } };
    const app = await start(options);
    const other = await startProvider({ ...options, fetcher: app.site.fetcher });
    const agent = app.publish();
    const there = actors(other.url, agent.client);
    expectError(await there.refresh('x'), 400, 'invalid_grant');
    await agent.connect();
    isWelcome = false;
    await app.authority.clients.remove(agent.client_id);
    for (const { refresh } of [agent, there]) expectError(await refresh('x'), 401, 'invalid_client');
  });

  it('keep their last good copy while their address serves a web page, and so do their keys', async () => {
    const [app, key] = [await start(), await newKey()];
    app.site.pages['/keys'] = { keys: [key.jwk] };
    const agent = app.publish({ token_endpoint_auth_method: 'private_key_jwt', jwks_uri: `${app.site.url}/keys` });
    const sign = () => key.sign({ iss: agent.client_id, sub: agent.client_id, aud: app.url, exp: now() + 60 });
    const refresh = async () => agent.refresh('x', { client_assertion_type, client_assertion: await sign() });
    await agent.approve(pkce().challenge);
    expectError(await refresh(), 400, 'invalid_grant');
    for (const page of [
      ...['<!doctype html><p>Back soon', `<html>${' '.repeat(70_000)}`, 'Back soon', ''].map(
        (text) => (req, res) => res.end(text),
      ),
      (req, res) => res.writeHead(302, { location: '/maintenance' }).end(),
    ]) {
      app.site.pages['/keys'] = agent.serve(page);
      travel(301);
      expectError(await refresh(), 400, 'invalid_grant');
    }
  });

  it('are refused on a page that gives the cause', async () => {
    const { publish } = await start();
    for (const [fields, cause] of [
      [{ padding: 'x'.repeat(6000) }, 'larger than 5120 bytes'],
      [{ client_secret: 's' }, 'must not have a client_secret'],
      [{ client_id: 'https://other.example/a' }, 'not its own address'],
      [{ grant_types: ['implicit'] }, 'grant types'],
      [{ redirect_uris: ['call 555 now'] }, 'redirect URIs are not allowed'],
    ]) {
      expect((await publish(fields).ask()).text)
        .to.include(cause)
        .and.not.include('555 now');
    }
  });

  it('lose a field that is only for show, and are not refused for it', async () => {
    const app = await start();
    const bad = {
      client_uri: 'agent.example',
      tos_uri: 'javascript:0',
      policy_uri: 7,
      contacts: 'me',
      client_name: 'a\nb',
    };
    const agent = app.publish({ ...bad, software_id: 'agent' });
    expect(await agent.connect()).to.have.property('access_token');
    expect(await app.authority.clients.get(agent.client_id))
      .to.include({ software_id: 'agent' })
      .and.not.have.any.keys(Object.keys(bad));
  });

  it('that offer a key tell an agent that does not sign', async () => {
    const methods = ['none', 'private_key_jwt'];
    const agent = (await start()).publish({
      token_endpoint_auth_methods_supported: methods,
      jwks: { keys: [(await newKey()).jwk] },
    });
    const reply = await agent.refresh('x');
    expectError(reply, 401, 'invalid_client');
    expect(reply.body.error_description).to.include('private_key_jwt');
  });

  it('cannot escape a ban, or live on for good, by failing', async () => {
    let isWelcome = true;
    const app = await start({ clientDocuments: { approve: ({ clientId }) => isWelcome || clientId.endsWith('/old') } });
    const agents = [app.publish(), app.publish({}, '/old')];
    const [banned, old] = [await agents[0].connect(), await agents[1].connect()];
    isWelcome = false;
    app.site.stop();
    travel(301);
    expectError(await agents[0].refresh(banned.refresh_token), 401, 'invalid_client');
    travel(7 * 86_400);
    expectError(await agents[1].refresh(old.refresh_token), 503, 'temporarily_unavailable');
  });

  it("end cached tokens too when they name another client, and never the host's own that came meanwhile", async () => {
    const app = await start({ cache: { seconds: 3000 } });
    const [lost, pinned] = [app.publish(), app.publish()];
    const tokens = [await lost.connect(), await pinned.connect()];
    for (const { access_token } of tokens) await app.api(access_token);
    const other = { ...lost.document, client_id: `${app.site.url}/new` };
    lost.serve(other);
    pinned.serve((req, res) => app.authority.clients.update(pinned.client_id, {}).then(() => sendJson(res, other)));
    travel(301);
    for (const agent of [lost, pinned]) await agent.ask();
    expect(
      await Promise.all(tokens.map(async ({ access_token }) => (await app.api(access_token)).status)),
    ).to.deep.equal([401, 200]);
    expect((await pinned.ask({ redirect_uri: CALLBACK, scope: 'read' })).sent).to.have.property('code');
    expect(await app.authority.clients.get(pinned.client_id)).to.include({ from_document: true });
  });

  it('are fetched only from the hosts that are listed, and kept for a device no longer than its code', async () => {
    const app = await start({
      clientDocuments: { hosts: ['agent.test'] },
      grants: [DEVICE, 'authorization_code'],
      unusedClientSeconds: 86_400,
    });
    await app.authorize({ client_id: `${app.site.url.replace('//', '//other.')}/client` });
    expect(app.site.requests).to.have.length(0);
    const device = app.publish({ grant_types: [DEVICE] });
    expect((await device.post('/oauth/device_authorization', {})).status).to.equal(200);
    travel(1201);
    expect(await app.authority.clients.get(device.client_id)).to.equal(undefined);
  });

  it('are cached as their site says, within bounds, and errors are not (§6.2)', async () => {
    const app = await start();
    for (const [headers, seconds] of [
      [{}, 300],
      [{ 'cache-control': 'public, max-age=1000', age: '400' }, 600],
      [{ 'cache-control': 'no-store' }, 60],
      [{ 'cache-control': 'max-age=99999999' }, 86_400],
    ]) {
      const agent = app.publish();
      agent.serve({});
      expect((await agent.ask()).status).to.equal(400);
      agent.serve((req, res) => sendJson(res, agent.document, headers));
      await agent.connect({ scope: 'read' });
      agent.document.client_name = 'Renamed';
      const isNew = async (after) => (travel(after), (await agent.ask()).text.includes('Renamed'));
      expect([await isNew(seconds - 5), await isNew(10)]).to.deep.equal([false, true]);
    }
  });

  it('are remembered for one resource at a time (§10.12)', async () => {
    const resources = ['https://api.example/a', 'https://api.example/b'];
    const agent = (await start({ resources })).publish();
    await agent.connect({ resource: resources[0] });
    const replies = await Promise.all(resources.map((resource) => agent.ask({ resource })));
    expect(replies.map(({ status }) => status)).to.deep.equal([302, 200]);
  });

  it('give way to a client that the host declares, creates or edits (§9.2)', async () => {
    const app = await start();
    const [created, edited] = [app.publish(), app.publish()];
    const [lost, kept] = [await created.connect(), await edited.connect()];
    const pinned = { client_name: 'Pinned', redirect_uris: [CALLBACK], token_endpoint_auth_method: 'none' };
    await app.authority.clients.create({ ...pinned, client_id: created.client_id });
    await app.authority.clients.update(edited.client_id, { client_name: 'Pinned' });
    const other = await startProvider({
      clientDocuments: true,
      fetcher: app.site.fetcher,
      clients: [{ ...pinned, client_id: created.client_id }],
    });
    travel(301);
    const fetches = app.site.requests.length;
    for (const [{ url }, { client_id }] of [
      [app, created],
      [app, edited],
      [other, created],
    ]) {
      expect((await actors(url, { client_id }).authorize(pkce().challenge)).text).to.include('Pinned');
    }
    const statuses = [(await app.api(lost.access_token)).status, (await app.api(kept.access_token)).status];
    expect([...statuses, app.site.requests.length]).to.deep.equal([401, 200, fetches]);
  });

  it('work across processes, through a pushed request and for a device', async () => {
    const [store, grants] = [new MemoryStore(), [...CLIENT.grant_types, DEVICE]];
    const app = await start({ store, grants });
    const other = await startProvider({ store, grants, clientDocuments: true, fetcher: app.site.fetcher });
    const [agent, device] = [app.publish(), app.publish({ grant_types: [DEVICE] })];
    const [there, deviceThere] = [agent, device].map(({ client_id }) => actors(other.url, { client_id }, agent.userId));

    const { code_verifier, challenge } = pkce();
    const { request_uri } = (
      await agent.post('/oauth/par', { response_type: 'code', redirect_uri: CALLBACK, ...challenge })
    ).body;
    const { sent } = await agent.decide(await there.authorize({ request_uri }));
    expect((await there.redeem(sent.code, { code_verifier })).status).to.equal(200);

    const { user_code, device_code } = (await device.post('/oauth/device_authorization', {})).body;
    await deviceThere.decide(await deviceThere.browser('/oauth/device', { form: { user_code } }));
    expect((await device.token({ grant_type: DEVICE, device_code })).status).to.equal(200);
  });

  it('store nothing for a stranger, and only for an hour what nobody allowed', async () => {
    const writes = [];
    const store = intercepted((method, args, proceed) => (/^(get|list)$/.test(method) || writes.push(args), proceed()));
    const app = await start({ store, loginPage: '/login' });
    writes.length = 0;
    const agents = Array.from({ length: 20 }, () => app.publish());
    for (const agent of agents) {
      expect((await send(agent.authorizeUrl())).status).to.equal(302);
      expectError(await agent.refresh('x'), 400, 'invalid_grant');
    }
    expect(writes).to.deep.equal([]);

    await agents[0].ask();
    await agents[1].approve(pkce().challenge);
    const stored = async () =>
      (await app.authority.clients.list()).items.filter((client) => client.from_document).length;
    expect([await stored(), await (travel(3601), stored())]).to.deep.equal([2, 1]);
  });
});

onEveryStore('unusedClientSeconds', (open) => {
  it('removes a registered client unless a user allowed it or the host edited it, and never one of the host', async () => {
    const app = await startProvider({ store: await open(), registration: true, unusedClientSeconds: 600 });
    const register = async () => actors(app.url, (await send(`${app.url}/oauth/register`, { json: CLIENT })).body);
    const [idle, refused, allowed, edited] = [await register(), await register(), await register(), await register()];
    await refused.decide(await refused.authorize(), { cancel: '1' });
    await allowed.approve();
    await app.authority.clients.update(edited.client.client_id, { client_name: 'Known' });
    travel(601);
    const left = [idle, refused, allowed, edited, app].map(async ({ client }) =>
      Boolean(await app.authority.clients.get(client.client_id)),
    );
    expect(await Promise.all(left)).to.deep.equal([false, false, true, true, true]);
    expect((await app.api((await allowed.connect()).access_token)).status).to.equal(200);
  });
});
