import { expect } from 'chai';
import { SCOPES, startProvider } from '../../support/provider.js';

describe('the connected apps page', () => {
  it('shows what a scope implies although the user was never asked, and not what policy took away', async () => {
    const scopes = { ...SCOPES, admin: { description: 'Run the site', implies: ['read', 'write'] } };
    const policy = ({ scope }) => ({ scope: scope.filter((name) => name !== 'write') });
    const app = await startProvider({ scopes, policy }, { client: { scope: 'admin', skip_consent: true } });
    await app.connect();
    expect((await app.browser('/oauth/apps')).text)
      .to.include(SCOPES.read)
      .and.not.include(SCOPES.write);
  });
});
