import { expect } from 'chai';
import fc from 'fast-check';
import { checkCodeChallenge, checkCodeVerifier, matchRedirectUri } from 'grantwell';
import { pkce } from '../support/http.js';

const SEEDED = { seed: 9700, numRuns: 500 };

describe('matchRedirectUri', () => {
  it('refuses every edit of a registered web URI', () => {
    const edits = fc.tuple(
      fc.webUrl({ validSchemes: ['https'], withQueryParameters: true }),
      fc.nat(),
      fc.nat(2),
      fc.string({ maxLength: 3 }),
    );
    const property = fc.property(edits, ([uri, position, removed, added]) => {
      const at = position % (uri.length + 1);
      const edited = uri.slice(0, at) + added + uri.slice(at + removed);
      expect(matchRedirectUri([uri], edited)).to.equal(edited === uri ? uri : undefined);
    });
    fc.assert(property, SEEDED);
  });

  it('lets the port alone vary on loopback', () => {
    const host = fc.constantFrom('127.0.0.1', '[::1]', 'localhost');
    const port = fc.option(fc.integer({ min: 1, max: 65535 })).map((number) => (number ? `:${number}` : ''));
    const path = fc.constantFrom(
      '',
      '/',
      '/cb',
      '/cb?a=1',
      '/CB',
      '@evil.example/cb',
      '.evil.example/cb',
      '/cb/../cb',
      '/cb#x',
    );
    const property = fc.property(host, host, port, port, path, (ownHost, otherHost, ownPort, otherPort, otherPath) => {
      const requested = `http://${otherHost}${otherPort}${otherPath}`;
      const matches = ownHost === otherHost && otherPath === '/cb';
      expect(matchRedirectUri([`http://${ownHost}${ownPort}/cb`], requested)).to.equal(matches ? requested : undefined);
    });
    fc.assert(property, SEEDED);
    expect(matchRedirectUri(['http://localhost/cb'], 'http://localhost:99999/cb')).to.equal(undefined);
    expect(matchRedirectUri(['https://a.example/cb'], 'https://a.example:8443/cb')).to.equal(undefined);
  });

  it('fills in the only registered URI, and never one of several', () => {
    expect([matchRedirectUri(['app:/a'], undefined), matchRedirectUri(['app:/a', 'app:/b'], undefined)]).to.deep.equal([
      'app:/a',
      undefined,
    ]);
  });
});

describe('the PKCE checks', () => {
  const { code_verifier: codeVerifier, challenge } = pkce();
  const codeChallenge = challenge.code_challenge;

  it('take a well-formed S256 challenge and nothing else', () => {
    checkCodeChallenge({ codeChallenge, codeChallengeMethod: 'S256' });
    checkCodeChallenge({}, { required: false });
    const bad = [
      {},
      { codeChallenge },
      { codeChallenge, codeChallengeMethod: 'plain' },
      { codeChallenge: `${codeChallenge}=`, codeChallengeMethod: 'S256' },
    ];
    for (const request of bad)
      expect(() => checkCodeChallenge(request))
        .to.throw()
        .with.property('code', 'invalid_request');
  });

  it('take the verifier of the challenge, and not the challenge itself', () => {
    checkCodeVerifier({ codeChallenge, codeVerifier });
    expect(() => checkCodeVerifier({ codeChallenge, codeVerifier: codeChallenge }))
      .to.throw()
      .with.property('code', 'invalid_grant');
  });
});
