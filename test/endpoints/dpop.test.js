import { expect } from 'chai';
import { BearerStrategy } from 'grantwell';
import { Passport } from 'passport';
import { expectError, send, sha256 } from '../support/http.js';
import { newKey, now } from '../support/keys.js';
import { CALLBACK, startProvider, whoAmI } from '../support/provider.js';

const PUBLIC = { token_endpoint_auth_method: 'none', grant_types: ['authorization_code', 'refresh_token'] };

async function start(client, options) {
  const routes = (host, { authority }) =>
    host.get('/passport', new Passport().use(new BearerStrategy(authority)).authenticate('bearer'), whoAmI);
  const [app, key, other] = [await startProvider(options, { client, routes }), await newKey(), await newKey()];
  const signed = async (by = key, path = '/oauth/token') => ({
    headers: { dpop: await by.proof('POST', app.url + path) },
  });
  const call = async (token, dpop, path = '/api') =>
    send(`${app.url + path}?query=ignored`, {
      headers: { authorization: `DPoP ${token}`, ...(dpop && { dpop: await dpop }) },
    });
  return { ...app, key, other, signed, call };
}

const FLAWS = {
  'another method': [{ htm: 'PUT' }],
  'another address': [{ htu: 'https://other.example/api' }],
  'an old iat': [{ iat: now() - 1000 }],
  'a future iat': [{ iat: now() + 1000 }],
  'no iat': [{ iat: undefined }],
  'no jti': [{ jti: undefined }],
  'the wrong typ': [{}, () => ({ typ: 'JWT' })],
  'no algorithm': [{}, () => ({ alg: 'none' })],
  'an HMAC': [{}, () => ({ alg: 'HS256' })],
  'a private key': [{}, ({ key }) => ({ jwk: key.privateKey.export({ format: 'jwk' }) })],
  'a key that did not sign it': [{}, ({ other }) => ({ jwk: other.jwk })],
};

describe('DPoP', () => {
  it('binds a token to a key, at both guards and in introspection', async () => {
    const { connect, signed, call, key, other, url, post } = await start();
    const { access_token, token_type } = await connect({}, await signed());
    const ath = sha256(access_token);
    expect(token_type).to.equal('DPoP');
    expect((await post('/oauth/introspect', { token: access_token })).body).to.deep.include({
      token_type: 'DPoP',
      cnf: { jkt: key.thumbprint },
    });

    for (const path of ['/api', '/passport']) {
      const proof = await key.proof('GET', url + path, { ath });
      expect((await call(access_token, proof, path)).status).to.equal(200);
      const refused = [
        proof,
        undefined,
        other.proof('GET', url + path, { ath }),
        key.proof('GET', url + path),
        key.proof('GET', url + path, { ath: sha256('x') }),
      ];
      for (const dpop of refused) {
        const { status, headers } = await call(access_token, dpop, path);
        expect(`${status} ${headers['www-authenticate']}`).to.match(
          /^401 DPoP .*error="invalid_(dpop_proof|token)".*algs="ES256/,
        );
      }
    }
  });

  for (const [flaw, [claims, header]] of Object.entries(FLAWS)) {
    it(`refuses a proof with ${flaw}`, async () => {
      const app = await start();
      const { access_token } = (await app.clientToken({}, await app.signed())).body;
      const dpop = await app.key.proof('POST', `${app.url}/oauth/token`, claims, header?.(app));
      expectError(await app.clientToken({}, { headers: { dpop } }), 400, 'invalid_dpop_proof');
      expectError(
        await app.call(
          access_token,
          app.key.proof('GET', `${app.url}/api`, { ath: sha256(access_token), ...claims }, header?.(app)),
        ),
        401,
        'invalid_dpop_proof',
      );
    });
  }

  it('refuses a replayed proof, two proofs, and an unbound token under its scheme', async () => {
    const { clientToken, signed, call, key, url } = await start();
    const once = await signed();
    await clientToken({}, once);
    expectError(await clientToken({}, once), 400, 'invalid_dpop_proof');
    expectError(
      await clientToken(
        {},
        { headers: { dpop: `${(await signed()).headers.dpop}, ${(await signed()).headers.dpop}` } },
      ),
      400,
      'invalid_dpop_proof',
    );
    const { access_token } = (await clientToken()).body;
    expectError(
      await call(access_token, key.proof('GET', `${url}/api`, { ath: sha256(access_token) })),
      401,
      'invalid_token',
    );
  });

  it("binds a public client's refresh tokens, and not a confidential one's", async () => {
    const open = await start(PUBLIC);
    let { refresh_token } = await open.connect({}, await open.signed());
    for (let round = 0; round < 2; round++) {
      expectError(await open.refresh(refresh_token), 400, 'invalid_grant');
      expectError(await open.refresh(refresh_token, {}, await open.signed(open.other)), 400, 'invalid_grant');
      ({ refresh_token } = (await open.refresh(refresh_token, {}, await open.signed())).body);
    }
    const { connect, refresh, signed, other } = await start();
    expect(
      (await refresh((await connect({}, await signed())).refresh_token, {}, await signed(other))).body.token_type,
    ).to.equal('DPoP');
  });

  it('binds a code by dpop_jkt, or by the proof of a pushed request', async () => {
    const { approve, redeem, signed, key, other, post } = await start();
    const request = { response_type: 'code', redirect_uri: CALLBACK };
    const pushed = async () => ({
      request_uri: (await post('/oauth/par', request, await signed(key, '/oauth/par'))).body.request_uri,
    });
    for (const params of [() => ({ dpop_jkt: key.thumbprint }), pushed]) {
      const status = async (options) => (await redeem((await approve(await params())).sent.code, {}, options)).status;
      expect([await status(), await status(await signed(other)), await status(await signed())]).to.deep.equal([
        400, 400, 200,
      ]);
    }
    expectError(
      await post('/oauth/par', { ...request, dpop_jkt: other.thumbprint }, await signed(key, '/oauth/par')),
      400,
      'invalid_dpop_proof',
    );
  });

  it('can be required of a client, or turned off', async () => {
    expectError(await (await start({ dpop_bound_access_tokens: true })).clientToken(), 400, 'invalid_dpop_proof');
    const { clientToken, signed } = await start({}, { dpop: false });
    expect((await clientToken({}, await signed())).body.token_type).to.equal('Bearer');
  });
});
