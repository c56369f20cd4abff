import { expect } from 'chai';
import { createAuthority, MemoryStore } from 'grantwell';
import { travel } from '../../support/clock.js';
import { expectError, send } from '../../support/http.js';
import { newKey, now } from '../../support/keys.js';
import { CLIENT, JWT_GRANT, startProvider } from '../../support/provider.js';
import { startSite } from '../../support/site.js';

const [ACME, CI] = ['https://acme.example', 'https://ci.example'];
const [MCP, OTHER] = ['https://api.example/mcp', 'https://api.example/other'];
const grants = [...CLIENT.grant_types, JWT_GRANT];

async function start(more) {
  const [acme, ci] = [await newKey(), await newKey()];
  const findUser = ({ issuer, subject }) => subject !== 'stranger' && `${subject} of ${issuer}`;
  const trustedIssuers = [
    { issuer: ACME, jwks: { keys: [acme.jwk] }, findUser, claims: { workspace: 'acme' } },
    { issuer: CI, jwks: { keys: [ci.jwk] }, findUser, allowPlainJwt: true },
  ];
  const app = await startProvider(
    { grants, trustedIssuers, resources: [MCP, OTHER], ...more },
    { client: { grant_types: grants } },
  );
  const usual = () => ({ iss: ACME, sub: 'u1', aud: app.url, client_id: app.client.client_id, exp: now() + 300 });
  const idJag = (claims, header, key = acme) =>
    key.sign({ ...usual(), resource: MCP, scope: 'read', ...claims }, { typ: 'oauth-id-jag+jwt', ...header });
  const plain = (claims, header) => ci.sign({ ...usual(), iss: CI, client_id: undefined, ...claims }, header);
  const present = async (assertion, form, options) =>
    app.token({ grant_type: JWT_GRANT, assertion: await assertion, ...form }, options);
  const infoOf = ({ body }) => app.authority.verifyToken(body.access_token);
  return { ...app, acme, ci, idJag, plain, present, infoOf };
}

describe('an ID-JAG', () => {
  it('is not refused for a request that names only offline_access', async () => {
    const { idJag, present } = await start();
    expect((await present(idJag(), { scope: 'offline_access' })).body.scope).to.equal('read');
  });

  it("gives a token for its resource, in the issuer's user's name, with no refresh token, once", async () => {
    const { idJag, present, infoOf, url, ci } = await start();
    const assertion = await idJag();
    const reply = await present(assertion);
    expect(reply.body).to.have.keys('access_token', 'expires_in', 'scope', 'token_type');
    expect(await infoOf(reply)).to.deep.include({
      userId: `u1 of ${ACME}`,
      scope: ['read'],
      resource: [MCP],
      claims: { workspace: 'acme' },
    });
    expect((await infoOf(await present(idJag({ iss: CI, aud: [url] }, {}, ci)))).userId).to.equal(`u1 of ${CI}`);
    expectError(await present(assertion), 400, 'invalid_grant');
    const { body } = await send(`${url}/.well-known/oauth-authorization-server`);
    expect(body.authorization_grant_profiles_supported).to.deep.equal(['urn:ietf:params:oauth:grant-profile:id-jag']);
  });

  it('is refused for each thing that can be wrong with it', async () => {
    const { idJag, present, url, ci } = await start();
    for (const [assertion, reason] of [
      [idJag({}, { typ: 'JWT' }), /typ must be/],
      [idJag({}, { typ: undefined }), /typ must be/],
      [idJag({}, { alg: 'none' }), /Invalid assertion/],
      [idJag({}, { alg: 'HS256' }), /Invalid assertion/],
      [idJag({}, {}, ci), /Invalid assertion/],
      [idJag({ iss: 'https://other.example' }), /Invalid assertion/],
      [idJag({ aud: 'https://other.example' }), /aud/],
      [idJag({ aud: `${url}/oauth/token` }), /aud/],
      [idJag({ aud: [url, 'https://other.example'] }), /aud/],
      [idJag({ client_id: 'other' }), /another client/],
      ...['client_id', 'jti', 'iat', 'exp', 'sub'].map((name) => [idJag({ [name]: undefined }), new RegExp(name)]),
      [idJag({ iat: now() + 600 }), /iat/],
      [idJag({ exp: now() - 60 }), /exp/],
      [idJag({ exp: now() + 7200 }), /exp/],
      [idJag({ resource: [MCP, 'https://other.example'] }), /resource/],
      [idJag({ cnf: { 'x5t#S256': 'a' } }), /bound to a key/],
      [idJag({ scope: undefined, authorization_details: [{ type: 'one_note' }] }), /authorization_details/],
      [idJag({ scope: undefined, authorization_details: [] }), /authorization_details/],
      [idJag({ authorization_details: [{ type: 'one_note' }] }), /authorization_details/],
      [idJag({ sub: 'stranger' }), /no account/],
    ]) {
      const reply = await present(assertion);
      expectError(reply, 400, 'invalid_grant');
      expect(reply.body.error_description).to.match(reason);
    }
    expectError(
      await send(`${url}/oauth/token`, { form: { grant_type: JWT_GRANT, assertion: await idJag() } }),
      401,
      'invalid_client',
    );
  });

  it('gives at most its own scope and resource, and at most what the client may have', async () => {
    const { idJag, present, addClient } = await start();
    const scopeOf = async (signed, asked) => (await present(idJag({ scope: signed }), { scope: asked })).body.scope;
    expect([
      await scopeOf('read unknown admin'),
      await scopeOf('read', 'read write'),
      await scopeOf('read write', 'write'),
    ]).to.deep.equal(['read', 'read', 'write']);
    expectError(await present(idJag(), { scope: 'write' }), 400, 'invalid_scope');
    expectError(await present(idJag({ scope: '' })), 400, 'invalid_scope');
    expectError(await present(idJag(), { resource: OTHER }), 400, 'invalid_target');
    const as = await addClient();
    expectError(await present(idJag({ client_id: as.client_id }), {}, { as }), 400, 'unauthorized_client');
  });

  it('that is bound to a key needs a proof by that key', async () => {
    const { idJag, present, url } = await start();
    const [key, other] = [await newKey(), await newKey()];
    const ask = async (signer) =>
      present(
        idJag({ cnf: { jkt: key.thumbprint } }),
        {},
        signer && { headers: { dpop: await signer.proof('POST', `${url}/oauth/token`) } },
      );
    for (const signer of [undefined, other]) expectError(await ask(signer), 400, 'invalid_grant');
    expect((await ask(key)).body.token_type).to.equal('DPoP');
  });

  it('serves a client that registered itself or has a document, which can use the grant for nothing else', async () => {
    const [site, own] = [await startSite(), await newKey()];
    const app = await start({
      registration: true,
      clientDocuments: true,
      fetcher: site.fetcher,
      unusedClientSeconds: 60,
      authorizeSubject: () => true,
    });
    const metadata = { grant_types: [JWT_GRANT], token_endpoint_auth_method: 'none', jwks: { keys: [own.jwk] } };
    site.pages['/client'] = { client_id: `${site.url}/client`, ...metadata };
    const tokens = [];
    for (const as of [site.pages['/client'], (await send(`${app.url}/oauth/register`, { json: metadata })).body]) {
      const { client_id } = as;
      tokens.push(await app.present(app.idJag({ client_id }), {}, { as }));
      for (const assertion of [
        app.plain(),
        own.sign({ iss: client_id, sub: 'admin', aud: app.url, exp: now() + 60 }),
      ]) {
        expect((await app.present(assertion, {}, { as })).body.error_description).to.match(/only an ID-JAG/);
      }
    }
    travel(61);
    for (const reply of tokens) expect(await app.infoOf(reply)).to.include({ userId: `u1 of ${ACME}` });
  });
});

describe('a plain JWT of a trusted issuer', () => {
  it('lets a job with no secret in, if that issuer opts in, and only once even with no jti', async () => {
    const { plain, present, addClient, infoOf } = await start();
    const as = await addClient({
      grant_types: [JWT_GRANT, 'refresh_token'],
      token_endpoint_auth_method: 'none',
      scope: 'read',
    });
    const assertion = await plain({ jti: undefined, sub: 'repo:main' }, { typ: 'JWT' });
    const reply = await present(assertion, {}, { as });
    expect(reply.body).to.not.have.property('refresh_token');
    expect(await infoOf(reply)).to.deep.include({ userId: `repo:main of ${CI}`, scope: ['read'] });
    for (const refused of [
      assertion,
      plain({}, { typ: 'at+jwt' }),
      plain({}, { typ: 'logout+jwt' }),
      plain({ aud: 'app' }),
    ]) {
      expectError(await present(refused, {}, { as }), 400, 'invalid_grant');
    }
  });
});

describe('trustedIssuers', () => {
  it('is checked at start-up', async () => {
    const { jwk, privateKey } = await newKey();
    const good = { issuer: ACME, jwks: { keys: [jwk] }, findUser: () => false };
    for (const [trustedIssuers, advice, more] of [
      [[{ ...good, findUser: undefined }], 'needs "issuer" and "findUser"'],
      [[{ ...good, jwks: { keys: [privateKey.export({ format: 'jwk' })] } }], 'public signing keys'],
      [[{ ...good, jwks: undefined, jwks_uri: 'http://idp.example/keys' }], 'https address'],
      [[good, good], 'each issuer once'],
      [[{ ...good, issuer: 'https://auth.example' }], 'not this one'],
      [[good], 'in "grants"', { grants: ['authorization_code'] }],
    ]) {
      expect(() =>
        createAuthority({ issuer: 'https://auth.example', store: new MemoryStore(), trustedIssuers, ...more }),
      ).to.throw(advice);
    }
  });
});
