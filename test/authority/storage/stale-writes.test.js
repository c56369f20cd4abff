import { expect } from 'chai';
import { setUp } from '../../support/authority.js';
import { agent, expectRefusal } from '../../support/http.js';
import { CALLBACK, CLIENT, DEVICE, startProvider } from '../../support/provider.js';
import { intercepted } from '../../support/stores.js';

/** A store that runs `between.work` once, after the next read of this kind and before its caller sees the answer. */
function interrupted(kind) {
  const between = {};
  between.store = intercepted(async (method, args, proceed) => {
    const [result, { work }] = [proceed(), between];
    if (method === 'get' && args[0] === kind && work) await ((between.work = undefined), work());
    return result;
  });
  return between;
}

describe("an owner's edit of a client", () => {
  const FORM = { intent: 'update', client_name: 'Renamed', redirect_uris: CALLBACK, grant_types: 'authorization_code' };
  let app, between, client_id, owner;
  const change = (changes) => app.authority.clients.update(client_id, changes);
  const current = () => app.authority.clients.get(client_id);

  beforeEach(async () => {
    between = interrupted('clients');
    app = await startProvider(
      { store: between.store, developers: { allow: () => true, scopes: ['read', 'write'] } },
      { client: { owner: 'dev', scope: 'read write admin' } },
    );
    ({ client_id } = app.client);
    owner = agent(app.url, { user: 'dev' });
  });

  it('does not bring back what an admin takes away while it is saved', async () => {
    between.work = () => change({ scope: 'read', grant_types: ['authorization_code'] });
    await owner('/oauth/clients', { form: { ...FORM, client_id, scope: 'read' } });
    expect(await current()).to.deep.include({
      client_name: 'Renamed',
      scope: 'read',
      grant_types: ['authorization_code'],
    });
  });

  it('fails if the client changes hands while it is saved', async () => {
    between.work = () => change({ owner: 'another' });
    expect((await owner('/oauth/clients', { form: { ...FORM, client_id } })).status).to.equal(404);
    expect(await current()).to.include({ client_name: 'Test app' });
  });

  it('is shown again, with what was typed, if the client changed while the form was open', async () => {
    const versionIn = ({ text }) => /name="version" value="([^"]+)"/.exec(text)?.[1];
    const save = (page, scope) =>
      owner('/oauth/clients', { form: { ...FORM, client_id, scope, version: versionIn(page) } });
    const page = await owner(`/oauth/clients?client_id=${client_id}`);
    await change({ scope: 'read' });

    const again = await save(page, ['read', 'write']);
    expect([again.status, (await current()).scope]).to.deep.equal([409, 'read']);
    expect(again.text).to.include('value="Renamed"').and.not.include('value="write" checked');
    expect([(await save(again, 'read')).status, (await current()).client_name]).to.deep.equal([302, 'Renamed']);
  });
});

describe('a write that was judged on an older record', () => {
  it("does not let a registration overwrite the host's new client of the same id", async () => {
    const { authority } = await setUp();
    const metadata = { redirect_uris: ['https://stranger.example/cb'] };
    const { client_id, registration_access_token: token } = await authority.registrations.create({ metadata });
    async function approve() {
      await authority.clients.remove(client_id);
      return Boolean(await authority.clients.create({ ...CLIENT, client_id }));
    }
    const update = { clientId: client_id, token, metadata: { ...metadata, client_id }, approve };
    await expectRefusal(authority.registrations.update(update), 'invalid_token');
    expect((await authority.clients.get(client_id)).redirect_uris).to.deep.equal([CALLBACK]);
  });

  it('leaves no grant for a device that was refused a moment earlier', async () => {
    const between = interrupted('device_codes');
    const { authority, client, user } = await setUp({ store: between.store }, { grant_types: [DEVICE] });
    const { id } = await authority.devices.find({ ...(await authority.devices.start({ client })), user });
    between.work = () => authority.devices.decide({ id, user, allow: false });
    expect(await authority.devices.decide({ id, user, allow: true })).to.equal(undefined);
    expect(await authority.listApps(user)).to.deep.equal([]);
  });

  it('is not tried for ever on a store that refuses every one', async () => {
    let refusals = 0;
    const store = intercepted((method, [kind], proceed) => {
      if (method !== 'update' && !(method === 'insert' && ['consents', 'user_codes'].includes(kind))) return proceed();
      if (++refusals > 1000) throw new Error('Endless');
      return false;
    });
    const { authority, client, code } = await setUp({ store }, { grant_types: [...CLIENT.grant_types, DEVICE] });
    await expectRefusal(authority.clients.update(client.client_id, {}), 'temporarily_unavailable');
    await expectRefusal(code(), 'temporarily_unavailable');
    await expectRefusal(authority.devices.start({ client }), 'temporarily_unavailable');
    expect(refusals).to.be.below(1000);
  });
});
