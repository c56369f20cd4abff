import { expect } from 'chai';
import { travel } from '../support/clock.js';
import { bearer, expectError, send } from '../support/http.js';
import { actors, CALLBACK, startProvider } from '../support/provider.js';

const grants = ['authorization_code', 'refresh_token', 'client_credentials', 'implicit', 'password'];
const GREEDY = {
  grant_types: [...grants, 'urn:unknown', 'unknown'],
  scope: 'read unknown',
  resource_server: true,
  self_registered: false,
  owner: 'admin',
  rotate_refresh_tokens: false,
};

async function start(options, before) {
  const app = await startProvider({ registration: true, grants, verifyPassword: () => false, ...options }, { before });
  const register = (more, headers) =>
    send(`${app.url}/oauth/register`, { json: { redirect_uris: [CALLBACK], ...more }, headers });
  const manage = (client, method, json) =>
    send(client.registration_client_uri, { method, json, ...bearer(client.registration_access_token) });
  return { ...app, register, manage };
}

describe('dynamic registration', () => {
  it('is closed until it is opened', async () => {
    expect((await (await start({ registration: undefined })).register()).status).to.equal(404);
  });

  it('needs only redirect_uris, returns the defaults, and marks the client as unverified', async () => {
    const { register, url } = await start();
    const { status, body } = await register();
    expect(status).to.equal(201);
    expect(body).to.deep.include({
      grant_types: ['authorization_code'],
      response_types: ['code'],
      token_endpoint_auth_method: 'client_secret_basic',
      scope: 'read write admin',
      client_secret_expires_at: 0,
    });
    const app = actors(url, body);
    expect((await app.authorize()).text).to.include('Unverified app');
    expect((await app.api((await app.connect()).access_token)).status).to.equal(200);
  });

  it('gives no privilege, neither on registering nor on updating', async () => {
    const { register, manage, authority } = await start();
    const { body } = await register({ ...GREEDY, client_id: 'chosen', client_secret: 'chosen' });
    expect([body.client_id, body.client_secret]).to.not.include('chosen');
    const registered = await authority.clients.get(body.client_id);
    expect((await manage(body, 'PUT', { ...body, ...GREEDY })).status).to.equal(200);
    for (const client of [registered, await authority.clients.get(body.client_id)]) {
      expect(client).to.deep.include({
        grant_types: ['authorization_code', 'refresh_token'],
        scope: 'read',
        self_registered: true,
      });
      expect(client).to.not.have.any.keys('resource_server', 'owner', 'rotate_refresh_tokens');
    }
    expectError(await register({ grant_types: ['client_credentials'] }), 400, 'invalid_client_metadata');
  });

  it('lets no update win back what the host has taken away', async () => {
    const { register, manage, authority } = await start();
    const { body } = await register({ grant_types: ['authorization_code', 'refresh_token'] });
    const restrictions = { scope: 'read', grant_types: ['authorization_code'], dpop_bound_access_tokens: true };
    await authority.clients.update(body.client_id, restrictions);
    expect((await manage(body, 'PUT', { ...body, client_name: 'New' })).body).to.deep.include({
      ...restrictions,
      client_name: 'New',
    });
  });

  it('asks the host, which may refuse, or allow more or less', async () => {
    const registration = ({ req, metadata }) =>
      req.headers['x-invite'] === metadata.client_name && { grants: ['client_credentials'], scopes: ['write'] };
    const { register, manage } = await start({ registration });
    const asked = { client_name: 'a', grant_types: grants, redirect_uris: undefined };
    expectError(await register(asked), 403, 'access_denied');
    const { body } = await register(asked, { 'x-invite': 'a' });
    expect(body).to.deep.include({ grant_types: ['client_credentials'], scope: 'write' });
    expectError(await manage(body, 'PUT', body), 403, 'access_denied');
  });

  it('lets a client read, replace and delete its registration with its own token only', async () => {
    const { register, manage, authority } = await start();
    const [mine, other] = [(await register({ client_name: 'Old' })).body, (await register()).body];
    const { client_id, registration_access_token } = mine;
    for (const method of ['GET', 'PUT', 'DELETE']) {
      const reply = await manage({ ...other, registration_access_token }, method, method === 'PUT' ? other : undefined);
      expect([reply.status, reply.headers['www-authenticate']]).to.deep.equal([401, 'Bearer error="invalid_token"']);
    }
    expect((await manage(mine, 'GET')).body)
      .to.include({ client_name: 'Old' })
      .and.not.have.property('client_secret');
    expectError(await manage(mine, 'PUT', { ...mine, client_id: other.client_id }), 400, 'invalid_client_metadata');
    expectError(await manage(mine, 'PUT', { ...mine, client_secret: 'chosen' }), 400, 'invalid_client_metadata');

    await authority.clients.update(client_id, { self_registered: false });
    expect((await manage(mine, 'PUT', { client_id, redirect_uris: ['app:/new'] })).body)
      .to.deep.include({ redirect_uris: ['app:/new'] })
      .and.not.have.property('client_name');
    expect((await authority.clients.get(client_id)).self_registered).to.equal(true);
    expect([(await manage(mine, 'DELETE')).status, (await manage(mine, 'GET')).status]).to.deep.equal([204, 401]);
  });

  it('refuses bad metadata, and fetches no address in it', async () => {
    const requested = [];
    const { register, url } = await start({}, (app) => app.use((req, res, next) => (requested.push(req.path), next())));
    expectError(await register({ redirect_uris: ['http://a.example/'] }), 400, 'invalid_redirect_uri');
    expectError(
      await register({ token_endpoint_auth_method: 'private_key_jwt', jwks_uri: `${url}/keys#1` }),
      400,
      'invalid_client_metadata',
    );
    expect((await register({ logo_uri: `${url}/logo`, jwks_uri: `${url}/keys` })).status).to.equal(201);
    expect(new Set(requested)).to.deep.equal(new Set(['/oauth/register']));
  });

  it('counts one caller once, however a proxy writes its address', async () => {
    const { register } = await start({ registrationsPerHour: 1 }, (app) => app.set('trust proxy', true));
    for (const [first, ...spellings] of [
      ['192.0.2.7:50123', '192.0.2.7:50124', '192.0.2.7', '::ffff:c000:207', '[::FFFF:192.0.2.7]:1'],
      ['[2001:db8::1]:443', '[2001:db8::1]:444', '[2001:DB8::2]', '2001:db8::1:50123'],
      ['_hidden1', '_hidden2', 'unknown'],
    ]) {
      expect((await register({}, { 'x-forwarded-for': first })).status).to.equal(201);
      for (const address of spellings)
        expect((await register({}, { 'x-forwarded-for': address })).status, address).to.equal(429);
    }
  });

  it('limits the updates of each client', async () => {
    const { register, manage } = await start({ registrationsPerHour: 2 });
    const { body } = await register();
    const put = async () => (await manage(body, 'PUT', body)).status;
    expect([await put(), await put(), await put()]).to.deep.equal([200, 200, 429]);
  });

  it('is limited for each address, and for each IPv6 network', async () => {
    const { register } = await start({ registrationsPerHour: 2 }, (app) => app.set('trust proxy', true));
    const from = async (address) => (await register({}, { 'x-forwarded-for': address })).status;
    const addresses = [
      '2001:db8::1',
      '2001:0db8:0:0:1::2',
      '2001:db8::3',
      '2001:db8:0:1::1',
      '192.0.2.1',
      '::ffff:192.0.2.1',
      '192.0.2.1',
    ];
    const statuses = [];
    for (const address of addresses) statuses.push(await from(address));
    expect(statuses).to.deep.equal([201, 201, 429, 201, 201, 201, 429]);
    travel(3601);
    expect(await from(addresses[0])).to.equal(201);
  });
});
