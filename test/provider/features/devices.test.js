import { expect } from 'chai';
import { travel } from '../../support/clock.js';
import { agent, expectError } from '../../support/http.js';
import { DEVICE, startProvider } from '../../support/provider.js';
import { onEveryStore } from '../../support/stores.js';

onEveryStore('the device flow', (open) => {
  let app, device;
  const begin = async () => (await app.post('/oauth/device_authorization', { scope: 'read write' })).body;
  const poll = (options) => app.token({ grant_type: DEVICE, device_code: device.device_code }, options);
  const enter = (user_code = device.user_code, browser = app.browser) =>
    browser('/oauth/device', { form: { user_code } });

  beforeEach(async () => {
    const grants = [DEVICE, 'refresh_token'];
    app = await startProvider(
      { store: await open(), grants },
      { client: { grant_types: grants, token_endpoint_auth_method: 'none' } },
    );
    device = await begin();
  });

  it('forgives case, spaces and dashes, and gives the ticked scopes once', async () => {
    expect(device).to.include({ verification_uri: `${app.url}/oauth/device`, expires_in: 600, interval: 5 });
    const page = await enter(` ${[...device.user_code.toLowerCase()].join(' ').replace('-', '–')} `);
    expect(page.text).to.include(device.user_code);
    expect((await app.decide(page, { scope: 'read' })).text).to.include('Your device is connected');

    const replies = await Promise.all([poll(), poll(), poll()]);
    expect(replies.map(({ body }) => body.error ?? body.scope).sort()).to.deep.equal([
      'invalid_grant',
      'invalid_grant',
      'read',
    ]);
    expect((await app.api(replies.find(({ status }) => status === 200).body.access_token)).body.user.id).to.equal(
      app.userId,
    );
    expect((await enter()).status).to.equal(400);
  });

  it('asks every time, even with the code in the link', async () => {
    await app.decide(await enter());
    device = await begin();
    expect((await app.browser(device.verification_uri_complete)).text).to.include(`value="${device.user_code}"`);
    expect((await enter()).text).to.include('transaction_id');
    expectError(await poll(), 400, 'authorization_pending');
  });

  it('slows a hasty device down, and ends after ten minutes', async () => {
    const after = async (seconds) => (travel(seconds), (await poll()).body.error);
    expect([
      await after(0),
      await after(5),
      await after(1),
      await after(6),
      await after(15),
      await after(600),
    ]).to.deep.equal([
      'authorization_pending',
      'authorization_pending',
      'slow_down',
      'slow_down',
      'authorization_pending',
      'expired_token',
    ]);
    expect((await enter()).status).to.equal(400);
  });

  it('tells the device of a refusal, and takes the first answer only', async () => {
    const [first, second] = [await enter(), await enter()];
    await app.decide(first, { cancel: '1' });
    expect((await app.decide(second)).status).to.equal(400);
    expectError(await poll(), 400, 'access_denied');
  });

  it('gives nothing to another client, or after the user revoked the app', async () => {
    await app.decide(await enter());
    expectError(await poll({ as: await app.addClient({ grant_types: [DEVICE] }) }), 400, 'invalid_grant');
    await app.authority.revokeAll({ user: app.userId });
    expectError(await poll(), 400, 'invalid_grant');
    expectError(
      await app.post('/oauth/device_authorization', {}, { as: await app.addClient() }),
      400,
      'unauthorized_client',
    );
  });

  it('allows a user ten wrong guesses, which a right one does not win back', async () => {
    for (let guess = 0; guess < 10; guess++)
      expect([(await enter()).status, (await enter('AAAA-AAAA')).status]).to.deep.equal([200, 400]);
    expect([
      (await enter()).status,
      (await enter(undefined, agent(app.url, { user: 'another' }))).status,
    ]).to.deep.equal([429, 200]);
  });
});
