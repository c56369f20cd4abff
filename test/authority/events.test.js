import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { setUp } from '../support/authority.js';
import { travel } from '../support/clock.js';
import { bearer, send } from '../support/http.js';
import { startEverything } from '../support/reasons.js';
import { CALLBACK, CLIENT, DEVICE, startProvider } from '../support/provider.js';

function listen({ authority }, ...names) {
  const heard = [];
  for (const name of names) authority.on(name, (event) => heard.push({ name, ...event }));
  return heard;
}

describe('events', () => {
  const grant_types = [...CLIENT.grant_types, DEVICE];
  const choices = () => [{ name: 'team', label: 'Team', options: [{ value: 't1', label: 'One' }] }];

  it('tell of each answer that a user gives, and of none that was remembered', async () => {
    const app = await startProvider({ grants: grant_types, choices }, { client: { grant_types } });
    const heard = listen(app, 'consentGiven', 'consentRefused');
    async function device() {
      const { user_code } = (await app.post('/oauth/device_authorization', {})).body;
      return app.browser('/oauth/device', { form: { user_code } });
    }
    for (const ask of [app.authorize, device]) {
      await app.decide(await ask(), { cancel: '1' });
      await app.decide(await ask(), { scope_choice: '1' });
      await app.decide(await ask(), { scope: 'read' });
    }
    expect((await app.authorize({ scope: 'read' })).sent).to.have.property('code');

    const who = { clientId: app.client.client_id, userId: app.userId, resource: [] };
    const refused = { name: 'consentRefused', ...who, scope: ['read', 'write'] };
    const answers = [refused, refused, { name: 'consentGiven', ...who, scope: ['read'], claims: { team: 't1' } }];
    expect(heard).to.deep.equal([...answers, ...answers]);
  });

  it('tell of each client that is stored, and who brought it', async () => {
    const app = await startProvider({ registration: true });
    const heard = listen(app, 'clientRegistered');
    const { body } = await send(`${app.url}/oauth/register`, { json: { redirect_uris: [CALLBACK] } });
    await send(`${app.url}/oauth/register`, { json: { redirect_uris: ['nowhere'] } });
    const own = await app.addClient({ owner: 'u1' });
    expect(heard).to.deep.equal([
      { name: 'clientRegistered', clientId: body.client_id, how: 'registration', owner: undefined },
      { name: 'clientRegistered', clientId: own.client_id, how: 'host', owner: 'u1' },
    ]);
  });
});

describe('the audit log', () => {
  const CALLER = { address: '127.0.0.1', userAgent: 'node' };

  /** Every event that the manual has. */
  function everything({ authority }) {
    const [heard, page] = [[], readFileSync(new URL('../../docs/monitoring.md', import.meta.url), 'utf8')];
    const names = page
      .split('## Events')[1]
      .split('\n## ')[0]
      .match(/^\|[^|]+/gm)
      .join()
      .match(/(?<=`)\w+(?=`)/g);
    expect(() => authority.on('none')).to.throw(
      new RegExp(`are: (\\b(${names.join('|')})\\b(, |.$)){${names.length}}$`),
    );
    for (const name of names) authority.on(name, (event, request) => heard.push({ name, event, request }));
    return heard;
  }

  it('has the caller beside all that a request causes', async () => {
    const app = await startEverything({ developers: { isAdmin: () => true } });
    const [heard, { client_id }] = [everything(app), app.client];
    const { refresh_token, id_token } = await app.signIn();
    await app.post('/oauth/revoke', { token: (await app.refresh(refresh_token)).body.access_token });
    const { user_code } = (await app.post('/oauth/device_authorization', {})).body;
    await app.decide(await app.browser('/oauth/device', { form: { user_code } }), { cancel: '1' });
    await app.browser('/oauth/apps', { form: { client_id } });
    const json = { redirect_uris: [CALLBACK] };
    const made = (await send(`${app.url}/oauth/register`, { json })).body;
    const managing = bearer(made.registration_access_token);
    await send(made.registration_client_uri, {
      ...managing,
      method: 'PUT',
      json: { ...json, client_id: made.client_id, client_name: 'New' },
    });
    await send(made.registration_client_uri, { ...managing, method: 'DELETE' });
    for (const intent of ['create_key', 'rotate'])
      await app.browser('/oauth/clients', { form: { intent, client_id, scope: 'read' } });
    await app.clientToken();
    await app.logOut({ id_token_hint: id_token });

    expect(heard.map(({ name }) => name).join(' ')).to.equal(
      'consentGiven issued refreshed revoked consentRefused refused revoked clientRegistered clientUpdated revoked ' +
        'apiKeyCreated secretRotated clientAuthenticationFailed refused sessionEnded',
    );
    for (const { name, request } of heard) expect(request, name).to.deep.equal(CALLER);
    expect(heard[8].event).to.deep.equal({ clientId: made.client_id, how: 'registration', changed: ['client_name'] });
    expect(heard.at(-1).event).to.deep.equal({ userId: 'u1', clientIds: [client_id] });
  });

  it("tells of the host's own changes, with no caller", async () => {
    const app = await setUp({ keySecret: 'k'.repeat(32), keyRotationSeconds: 20 });
    const [heard, { authority, client, user }] = [everything(app), app];
    const { client_id: clientId } = client;
    await authority.clients.update(clientId, { scope: 'read' });
    await authority.clients.rotateSecret(clientId, { overlapSeconds: 5 });
    const { id: keyId } = await authority.apiKeys.create(clientId);
    await authority.rotateKeys();
    travel(60);
    await authority.jwks();
    await authority.eraseUser(user);
    expect(heard.map(Object.values)).to.deep.equal([
      ['clientUpdated', { clientId, how: 'host', changed: ['scope'] }, undefined],
      ['secretRotated', { clientId, overlapSeconds: 5 }, undefined],
      ['apiKeyCreated', { clientId, keyId, scope: ['read'] }, undefined],
      ['keysRotated', { how: 'host' }, undefined],
      ['keysRotated', { how: 'schedule' }, undefined],
      ['revoked', { what: 'all', clientId: undefined, userId: user.id }, undefined],
      ['userErased', { userId: user.id }, undefined],
    ]);
  });

  it('follows trust proxy, and bounds the user agent', async () => {
    const app = await startProvider({}, { before: (express) => express.set('trust proxy', true) });
    const heard = everything(app);
    await app.clientToken({}, { headers: { 'x-forwarded-for': '203.0.113.9', 'user-agent': 'a'.repeat(5000) } });
    expect(heard[0].request).to.deep.equal({ address: '203.0.113.9', userAgent: 'a'.repeat(256) });
  });
});
