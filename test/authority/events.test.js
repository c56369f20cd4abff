import { expect } from 'chai';
import { send } from '../support/http.js';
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
