import { expect } from 'chai';
import { send } from '../support/http.js';
import { rsaKey } from '../support/openid.js';
import { startProvider } from '../support/provider.js';

describe("a method of the provider's authority", () => {
  it('is called as the host has wrapped it', async () => {
    const app = await startProvider({ signingKeys: [rsaKey()] });
    const names = [
      'validateRequest',
      'hasConsent',
      'issueCode',
      'redeemCode',
      'refresh',
      'verifyToken',
      'issueClientToken',
      'jwks',
    ];
    const called = [];
    for (const name of names) {
      const original = app.authority[name];
      app.authority[name] = (...args) => (called.push(name), original(...args));
    }
    await app.api((await app.refresh((await app.connect()).refresh_token)).body.access_token);
    await app.clientToken();
    await send(`${app.url}/oauth/jwks`);
    expect(called).to.deep.equal(names);
  });
});
