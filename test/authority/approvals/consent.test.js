import { expect } from 'chai';
import { MemoryStore } from 'grantwell';
import { CALLBACK, startProvider } from '../../support/provider.js';
import { intercepted } from '../../support/stores.js';

const ELSEWHERE = 'https://elsewhere.example/cb';
const isAsked = async (app, params) => {
  const { status, sent } = await app.authorize(params);
  expect(sent?.error).to.equal(undefined);
  return status === 200;
};

describe('remembered consent', () => {
  const move = ({ authority, client }, ...redirect_uris) =>
    authority.clients.update(client.client_id, { redirect_uris });

  it('holds for the host that the user was shown, on any path, and for no other', async () => {
    const app = await startProvider();
    await app.approve();
    await move(app, `${CALLBACK}/new`, ELSEWHERE);
    expect(await isAsked(app, { redirect_uri: `${CALLBACK}/new` })).to.equal(false);
    expect(await isAsked(app, { redirect_uri: ELSEWHERE })).to.equal(true);
  });

  it('covers every address that the host had vouched for, and of a stranger only the one shown', async () => {
    for (const self_registered of [false, true]) {
      const app = await startProvider({}, { client: { self_registered, redirect_uris: [CALLBACK, ELSEWHERE] } });
      await app.approve();
      expect(await isAsked(app, { redirect_uri: ELSEWHERE })).to.equal(self_registered);
    }
  });

  it('gives a new host only the scope that was allowed there, and then serves both', async () => {
    const app = await startProvider({}, { client: { self_registered: true, redirect_uris: [CALLBACK, ELSEWHERE] } });
    await app.approve({ scope: 'read write' });
    await app.approve({ scope: 'read', redirect_uri: ELSEWHERE });
    expect([
      await isAsked(app, { scope: 'write', redirect_uri: ELSEWHERE }),
      await isAsked(app, { scope: 'read', redirect_uri: ELSEWHERE }),
      await isAsked(app, { scope: 'read' }),
    ]).to.deep.equal([true, false, false]);
  });

  it('gives an earlier host none of what is allowed later at another', async () => {
    const app = await startProvider({}, { client: { self_registered: true, redirect_uris: [CALLBACK, ELSEWHERE] } });
    await app.approve({ scope: 'read', redirect_uri: ELSEWHERE });
    await app.approve({ scope: 'write' });
    expect(await isAsked(app, { scope: 'write', redirect_uri: ELSEWHERE })).to.equal(true);
  });

  it('that was stored with no host holds for those that the client had before it moved', async () => {
    const memory = new MemoryStore();
    const store = intercepted((method, [kind, record], proceed) => {
      if (method === 'insert' && kind === 'consents') delete record.destinations;
      return proceed();
    }, memory);
    const app = await startProvider({ store });
    await app.approve();
    await move(app, CALLBACK, ELSEWHERE);
    await move(app, ELSEWHERE, CALLBACK);
    expect([await isAsked(app), await isAsked(app, { redirect_uri: ELSEWHERE })]).to.deep.equal([false, true]);
  });

  it('sends no token silently where any app on the device could listen', async () => {
    const grants = ['authorization_code', 'implicit'];
    const redirect_uris = ['http://127.0.0.1:4000/cb', 'com.example.app:/cb', CALLBACK];
    const app = await startProvider({ grants }, { client: { grant_types: grants, redirect_uris } });
    for (const redirect_uri of redirect_uris) await app.approve({ redirect_uri });
    const asks = (response_type) =>
      Promise.all(
        ['http://127.0.0.1:5000/cb', 'com.example.app:/cb', CALLBACK].map((redirect_uri) =>
          isAsked(app, { response_type, redirect_uri }),
        ),
      );
    expect(await asks('token')).to.deep.equal([true, true, false]);
    expect(await asks('code')).to.deep.equal([false, false, false]);
  });
});
