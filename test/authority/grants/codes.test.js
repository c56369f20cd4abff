import { expect } from 'chai';
import { setUp } from '../../support/authority.js';
import { travel } from '../../support/clock.js';
import { expectRefusal, pkce, sha256 } from '../../support/http.js';
import { CALLBACK, CLIENT } from '../../support/provider.js';
import { onEveryStore } from '../../support/stores.js';

const challengeOf = (verifier) => ({ codeChallenge: sha256(verifier), codeChallengeMethod: 'S256' });

onEveryStore('authorization codes', (open) => {
  let app;
  beforeEach(async () => (app = await setUp({ store: await open() })));

  it('give tokens for the user, with the default lifetimes and prefixes', async () => {
    const code = await app.code({ scope: ['read'] });
    const tokens = await app.redeem(code);
    expect([code, tokens.accessToken, tokens.refreshToken].join()).to.match(
      /^gw_ac_[\w-]{43},gw_at_[\w-]{43},gw_rt_[\w-]{43}$/,
    );
    expect(tokens).to.deep.include({ expiresIn: 3600, scope: ['read'], tokenType: 'Bearer' });
    expect(await app.authority.verifyToken(tokens.accessToken)).to.include({
      userId: app.user.id,
      clientId: app.client.client_id,
    });
    travel(3601);
    expect(await app.works(tokens)).to.equal(false);
  });

  it('last 60 seconds', async () => {
    const [early, late] = [await app.code(), await app.code()];
    travel(55);
    await app.redeem(early);
    travel(6);
    await expectRefusal(app.redeem(late), 'invalid_grant');
  });

  it('revoke all that they gave when replayed, however late', async () => {
    const code = await app.code();
    const first = await app.redeem(code);
    travel(600);
    const second = await app.refresh(first);
    await expectRefusal(app.redeem(code), 'invalid_grant');
    expect([await app.works(first), await app.works(second)]).to.deep.equal([false, false]);
    await expectRefusal(app.refresh(second), 'invalid_grant');
  });

  it('go to one of 20 racing requests, whose tokens the others revoke', async () => {
    const code = await app.code();
    const results = await Promise.allSettled(Array.from({ length: 20 }, () => app.redeem(code)));
    const won = results.flatMap(({ value }) => value ?? []);
    expect(won.length).to.be.at.most(1);
    for (const tokens of won) expect(await app.works(tokens)).to.equal(false);
  });

  it('do not work for another client, which cannot spend them either', async () => {
    const code = await app.code();
    await expectRefusal(app.redeem(code, { client: await app.authority.clients.create(CLIENT) }), 'invalid_grant');
    expect(await app.works(await app.redeem(code))).to.equal(true);
  });

  it('need the redirect URI only if it was sent', async () => {
    await expectRefusal(app.redeem(await app.code(), { redirectUri: undefined }), 'invalid_grant');
    await expectRefusal(app.redeem(await app.code(), { redirectUri: `${CALLBACK}/` }), 'invalid_grant');
    await expectRefusal(
      app.redeem(await app.code({ redirectUri: undefined }), { redirectUri: `${CALLBACK}/` }),
      'invalid_grant',
    );
    await app.redeem(await app.code({ redirectUri: undefined }), { redirectUri: undefined });
    await app.redeem(await app.code({ redirectUri: undefined }));
  });

  it('are spent by a wrong or missing verifier', async () => {
    const { code_verifier: codeVerifier } = pkce();
    for (const wrong of [pkce().code_verifier, undefined]) {
      const code = await app.code(challengeOf(codeVerifier));
      await expectRefusal(app.redeem(code, { codeVerifier: wrong }), 'invalid_grant');
      await expectRefusal(app.redeem(code, { codeVerifier }), 'invalid_grant');
    }
    await app.redeem(await app.code(challengeOf(codeVerifier)), { codeVerifier });
  });

  it('refuse a malformed verifier even if it matches, and any verifier if they had no challenge', async () => {
    for (const codeVerifier of ['short', 'x'.repeat(129), `${'x'.repeat(43)}!`]) {
      await expectRefusal(app.redeem(await app.code(challengeOf(codeVerifier)), { codeVerifier }), 'invalid_grant');
    }
    await expectRefusal(app.redeem(await app.code(), { codeVerifier: pkce().code_verifier }), 'invalid_grant');
  });

  it('are checked again when issued, whoever validated the request', async () => {
    await expectRefusal(app.code({ redirectUri: 'https://elsewhere.example/' }), 'invalid_request');
    await expectRefusal(app.code({ scope: ['admin'] }), 'invalid_scope');
    await expectRefusal(app.code({ scope: ['write'], request: { scope: ['read'] } }), 'invalid_scope');
    expect(await app.code({ scope: [], request: { scope: ['read'] } })).to.equal(false);
    const client = await app.authority.clients.create({
      redirect_uris: [CALLBACK],
      token_endpoint_auth_method: 'none',
    });
    await expectRefusal(app.code({ client }), 'invalid_request');
  });

  it('cannot stand in for tokens, nor tokens for each other', async () => {
    const [code, tokens] = [await app.code(), await app.issue()];
    expect([
      await app.works({ accessToken: code }),
      await app.works({ accessToken: tokens.refreshToken }),
    ]).to.deep.equal([false, false]);
    await expectRefusal(app.refresh({ refreshToken: tokens.accessToken }), 'invalid_grant');
    await expectRefusal(app.redeem(tokens.refreshToken), 'invalid_grant');
  });

  it('are never looked up by anything but a string', async () => {
    await app.issue();
    for (const value of [{ $ne: null }, '', undefined, 7, ['a']]) {
      await expectRefusal(app.redeem(value), 'invalid_grant');
      await expectRefusal(app.refresh({ refreshToken: value }), 'invalid_grant');
      expect(await app.authority.verifyToken(value)).to.equal(undefined);
      expect(await app.authority.clients.get(value)).to.equal(undefined);
    }
  });
});
