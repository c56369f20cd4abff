import { expect } from 'chai';
import { BearerStrategy, createServer, grant, introspectionVerifier, jwtVerifier, protect } from 'grantwell';
import { decodeJwt } from 'jose';
import request from 'supertest';
import { setUp } from '../../support/authority.js';
import { failure, serve } from '../../support/http.js';
import { newKey } from '../../support/keys.js';
import { actors, CALLBACK, startProvider, whoAmI } from '../../support/provider.js';
import { onEveryStore } from '../../support/stores.js';
import { dialog, express, Passport, signIn } from '../../support/toolkit.js';

const AWKWARD = {
  workspace: 'w1',
  'a.b': { $ne: null, createdAt: 1 },
  joinedAt: new Date(0),
  list: [1, 'é\0'],
  gone: undefined,
};
const AS_JSON = JSON.parse(JSON.stringify(AWKWARD));

onEveryStore('claims', (open) => {
  it('read the same behind every guard and verifier, in a JWT and by introspection, and after a refresh', async () => {
    const signingKeys = [(await newKey()).privateKey];
    const app = await startProvider({ store: await open(), signingKeys, cache: { seconds: 5 } });
    const { authority, client, url: issuer } = app;
    const first = await authority.issueTokens({ client, user: app.userId, claims: AWKWARD });
    const { access_token: token } = (await app.refresh(first.refreshToken)).body;

    const remote = { issuer, clientId: client.client_id, clientSecret: client.client_secret };
    for (const verifier of [authority, jwtVerifier({ issuer }), introspectionVerifier(remote)]) {
      const passport = new Passport().use(new BearerStrategy(verifier));
      for (const guard of [protect(verifier), passport.authenticate('bearer')]) {
        const meddle = (req, res) => (whoAmI(req, res), req.authInfo.claims.list.push('changed'));
        const { body } = await request(express().use(guard, meddle)).get('/').auth(token, { type: 'bearer' });
        expect(body.info.claims).to.deep.equal(AS_JSON);
      }
      expect((await verifier.verifyToken((await app.clientToken()).body.access_token)).claims).to.deep.equal({});
    }
    expect(decodeJwt(token)).to.deep.include(AS_JSON);
    expect((await app.post('/oauth/introspect', { token })).body).to.deep.include({ active: true, ...AS_JSON });
    expect((await authority.listGrants({ user: app.userId })).items[0].claims).to.deep.equal(AS_JSON);
  });

  it('of a grant stay for life, whatever policy gives one token', async () => {
    const seen = [];
    const answers = [{ claims: { role: 'admin' } }, { claims: {} }, true];
    const policy = ({ claims }) => (seen.push({ ...claims }), (claims.workspace = 'meddled'), answers.shift());
    const { authority, issue, refresh } = await setUp({ store: await open(), policy });
    const all = [await issue({ claims: { workspace: 'w1' } })];
    while (all.length < 3) all.push(await refresh(all.at(-1)));
    const claims = await Promise.all(
      all.map(async ({ accessToken }) => (await authority.verifyToken(accessToken)).claims),
    );
    expect(claims).to.deep.equal([{ role: 'admin' }, {}, { workspace: 'w1' }]);
    expect(seen).to.deep.equal(Array(3).fill({ workspace: 'w1' }));
  });
});

describe('claims', () => {
  it('are refused, with the reason, if they are too large, no JSON, or take a name of the standards', async () => {
    const circle = {};
    circle.self = circle;
    const cases = [
      [{ text: 'x'.repeat(4090) }, /4096 bytes/],
      ...[circle, { big: 1n }, ['w1'], 'w1', new Map([['a', 1]])].map((claims) => [claims, /JSON/]),
      ...['sub', 'scope', 'aud', 'exp', 'cnf', 'active', 'act', 'client_id'].map((name) => [
        { [name]: 'x' },
        new RegExp(`"${name}"`),
      ]),
      [JSON.parse('{"__proto__":1}'), /__proto__/],
    ];
    const { authority, user, issue } = await setUp();
    for (const [claims, reason] of cases) {
      expect((await failure(issue({ claims }))).message).to.match(reason);
      expect((await failure((await setUp({ policy: () => ({ claims }) })).issue())).message).to.match(reason);
    }
    expect(await authority.listApps(user)).to.deep.equal([]);
    await issue({ claims: { text: 'x'.repeat(4085) } });
  });

  it("come from decision's parse when wired by hand, and consent is remembered only for the same ones", async () => {
    const { authority, client } = await setUp();
    const server = createServer({ store: authority.transactions }).grant(grant.code(authority.issueCode));
    async function immediate(input) {
      const claims = input.req.query.workspace && { workspace: input.req.query.workspace };
      return { allow: await authority.hasConsent({ ...input, claims }), info: { claims } };
    }
    const app = express()
      .use(signIn)
      .get('/oauth/authorize', server.authorize(authority.validateRequest, immediate), dialog);
    app.post(
      '/oauth/authorize/decision',
      server.decision(({ req }) => ({ claims: { workspace: req.body.workspace } })),
    );
    const { authorize, decide } = actors(await serve(() => app), client);
    async function claimsOf({ sent: { code } }) {
      const { accessToken } = await authority.redeemCode({ client, code, redirectUri: CALLBACK });
      return (await authority.verifyToken(accessToken)).claims;
    }

    expect(await claimsOf(await decide(await authorize(), { workspace: 'w1' }))).to.deep.equal({ workspace: 'w1' });
    expect(await claimsOf(await authorize({ workspace: 'w1' }))).to.deep.equal({ workspace: 'w1' });
    expect([(await authorize({ workspace: 'w2' })).status, (await authorize()).status]).to.deep.equal([200, 200]);
  });
});
