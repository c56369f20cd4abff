import { expect } from 'chai';
import { introspectionVerifier, jwtVerifier } from 'grantwell';
import { travel } from '../../support/clock.js';
import { expectError } from '../../support/http.js';
import { newKey } from '../../support/keys.js';
import { startOpenId } from '../../support/openid.js';
import { ACCESS_TOKEN, actors, CLIENT, EXCHANGE, SCOPES, startProvider } from '../../support/provider.js';
import { onEveryStore } from '../../support/stores.js';

const [MCP, NOTES] = ['https://api.example/mcp', 'https://api.example/notes'];

async function start(more) {
  const asked = [];
  const authorizeExchange = (input) => asked.push(input) > 0;
  const app = await startProvider({
    grants: [...CLIENT.grant_types, EXCHANGE],
    resources: [MCP, NOTES],
    authorizeExchange,
    ...more,
  });
  const addGateway = async (metadata) =>
    actors(app.url, await app.addClient({ grant_types: [EXCHANGE, 'refresh_token'], ...metadata }));
  const issue = async (given) =>
    (
      await app.authority.issueTokens({
        client: app.client,
        user: 'u1',
        resource: [MCP],
        claims: { workspace: 'w1' },
        ...given,
      })
    ).accessToken;
  return { ...app, asked, addGateway, gateway: await addGateway(), issue, subject: await issue() };
}

describe('token exchange', () => {
  it('drops offline_access, and shows policy no implied scope that the subject token lacks', async () => {
    const seen = [];
    const scopes = { ...SCOPES, write: { description: 'Write', implies: ['read'] } };
    const policy = ({ grantType, scope }) => (grantType === EXCHANGE ? seen.push(scope) > 0 : { scope: ['write'] });
    const { gateway, subject } = await start({ scopes, policy });
    const { body } = await gateway.exchange(subject, { scope: 'write offline_access' });
    expect([body.scope, seen]).to.deep.equal(['write', [['write']]]);
  });

  it('gives a narrower token for the next API, which every verifier reads alike', async () => {
    const { gateway, subject, asked, authority, url, addClient } = await start({
      signingKeys: [(await newKey()).privateKey],
      expireTime: true,
    });
    travel(600);
    const { body } = await gateway.exchange(subject, { resource: NOTES, scope: 'read' });
    expect(body)
      .to.include({ issued_token_type: ACCESS_TOKEN, token_type: 'Bearer', scope: 'read' })
      .and.not.have.property('refresh_token');
    const before = await authority.verifyToken(subject);
    expect(asked).to.have.length(1);
    expect(asked[0]).to.deep.include({ subject: before, scope: ['read'], resource: [NOTES] });

    const { client_id: clientId, client_secret: clientSecret } = await addClient({ resource_server: true });
    for (const verifier of [
      authority,
      jwtVerifier({ issuer: url }),
      introspectionVerifier({ issuer: url, clientId, clientSecret }),
    ]) {
      const info = await verifier.verifyToken(body.access_token);
      const sub = gateway.client.client_id;
      expect(info).to.deep.include({
        clientId: sub,
        userId: 'u1',
        scope: ['read'],
        resource: [NOTES],
        claims: { workspace: 'w1' },
        act: { sub },
      });
      expect(info.expiresAt).to.be.at.most(before.expiresAt);
    }
  });

  it('never widens the scope or the target', async () => {
    const scopes = { ...SCOPES, write: { description: 'Write', implies: ['read'] } };
    const policy = ({ grantType, scope }) =>
      grantType === EXCHANGE || { scope: scope.filter((name) => name !== 'read') };
    const { gateway, addGateway, subject, authority } = await start({ scopes, policy });
    const { body } = await gateway.exchange(subject);
    expect(await authority.verifyToken(body.access_token)).to.deep.include({ scope: ['write'], resource: [MCP] });
    expectError(await gateway.exchange(subject, { scope: 'read' }), 400, 'invalid_scope');
    expectError(await (await addGateway({ scope: 'read' })).exchange(subject), 400, 'invalid_scope');
    for (const name of ['resource', 'audience'])
      expectError(await gateway.exchange(subject, { [name]: 'https://other.example' }), 400, 'invalid_target');
    expect(
      (await authority.verifyToken((await gateway.exchange(subject, { audience: NOTES })).body.access_token)).resource,
    ).to.deep.equal([NOTES]);
  });

  it('takes only our access tokens, from a confidential client with the grant, if the host agrees', async () => {
    const app = await start({ authorizeExchange: ({ subject }) => subject.resource.includes(MCP) });
    const { gateway, subject } = app;
    for (const [token, form] of [
      ['unknown'],
      [(await app.connect({ resource: MCP })).refresh_token],
      [await app.issue({ resource: [NOTES] })],
      [undefined],
      [subject, { subject_token_type: undefined }],
      [subject, { subject_token_type: 'urn:ietf:params:oauth:token-type:id_token' }],
      [subject, { requested_token_type: 'urn:ietf:params:oauth:token-type:refresh_token' }],
      [subject, { actor_token: subject, actor_token_type: ACCESS_TOKEN }],
    ]) {
      expectError(await gateway.exchange(token, form), 400, 'invalid_request');
    }
    for (const caller of [app, await app.addGateway({ token_endpoint_auth_method: 'none' })]) {
      expectError(await caller.exchange(subject), 400, 'unauthorized_client');
    }
  });

  it('loses an implied scope with the one that implied it, as a refresh does', async () => {
    const scopes = { ...SCOPES, admin: { description: 'Run it', implies: ['audit'] }, audit: 'Audit' };
    let isDemoted;
    const policy = ({ scope }) => !isDemoted || { scope: scope.filter((name) => name !== 'admin') };
    const { addGateway, addClient, authority } = await start({ scopes, policy });
    const [client, gateway] = [await addClient({ scope: undefined }), await addGateway({ scope: undefined })];
    const auditor = await addGateway({ scope: 'audit read' });
    const forUser = (scope) => authority.issueTokens({ client, user: 'u1', scope });
    const both = await forUser('admin audit');
    for (const { accessToken } of [
      await forUser('read admin'),
      await authority.issueClientToken({ client, scope: 'read admin' }),
    ]) {
      isDemoted = true;
      for (const { exchange } of [gateway, auditor]) expect((await exchange(accessToken)).body.scope).to.equal('read');
      expect((await gateway.exchange(accessToken, { scope: 'audit' })).status).to.equal(400);
    }
    expect((await gateway.exchange(both.accessToken)).body.scope).to.equal('audit');
  });

  it('does not have policy judge the gateway by a scope that it does not get', async () => {
    const scopes = { ...SCOPES, write: { description: 'Write', implies: ['read'] } };
    for (const judge of [() => ({ scope: ['read'] }), (scope) => !scope.includes('write')]) {
      const policy = ({ grantType, scope }) => grantType !== EXCHANGE || judge(scope);
      const { gateway, issue } = await start({ scopes, policy });
      expect((await gateway.exchange(await issue({ scope: 'write' }), { scope: 'read' })).body.scope).to.equal('read');
    }
  });

  it("shows among the user's apps, with all that the gateway has got", async () => {
    const { gateway, subject, authority } = await start();
    for (const scope of ['read', 'write']) await gateway.exchange(subject, { scope });
    const apps = await authority.listApps('u1');
    expect(apps.find(({ client }) => client.client_id === gateway.client.client_id).scope).to.deep.equal([
      'read',
      'write',
    ]);
  });

  it("passes OpenID's scopes on only by name", async () => {
    const app = await startOpenId({ grants: [...CLIENT.grant_types, EXCHANGE], authorizeExchange: () => true });
    const gateway = actors(app.url, await app.addClient({ grant_types: [EXCHANGE] }));
    const { access_token } = await app.signIn({ scope: 'openid email read' });
    const { body } = await gateway.exchange(access_token);
    expect([body.scope, (await app.userInfo(body.access_token)).status]).to.deep.equal(['read', 403]);
    expect((await gateway.exchange(access_token, { scope: 'openid email' })).body.scope).to.equal('openid email');
    expectError(await gateway.exchange((await app.signIn()).access_token), 400, 'invalid_scope');
  });

  it('still names a client whose own token it was, to policy and to every verifier, and as no user', async () => {
    const seen = [];
    const app = await start({ signingKeys: [(await newKey()).privateKey], policy: ({ act }) => seen.push(act) > 0 });
    const { body } = await app.gateway.exchange((await app.clientToken({ resource: MCP })).body.access_token);
    const act = { sub: app.gateway.client.client_id, act: { sub: app.client.client_id } };
    expect(seen.at(-1)).to.deep.equal(act);
    for (const verifier of [app.authority, jwtVerifier({ issuer: app.url })])
      expect(await verifier.verifyToken(body.access_token)).to.deep.include({ act, userId: undefined });
  });

  it("takes our JWT by that name, the caller's own actor_token, and several audiences (§2.1)", async () => {
    const JWT = 'urn:ietf:params:oauth:token-type:jwt';
    const { addGateway, subject, authority, clientToken } = await start({ signingKeys: [(await newKey()).privateKey] });
    const gateway = await addGateway({ grant_types: [EXCHANGE, 'client_credentials'] });
    const actor_token = (await gateway.clientToken()).body.access_token;
    const types = { subject_token_type: JWT, requested_token_type: JWT, actor_token_type: ACCESS_TOKEN };
    const { body } = await gateway.exchange(subject, { ...types, actor_token, audience: [MCP, NOTES] });
    expect([body.issued_token_type, (await authority.verifyToken(body.access_token)).resource]).to.deep.equal([
      JWT,
      [MCP, NOTES],
    ]);

    const others = (await clientToken()).body.access_token;
    for (const form of [
      { actor_token },
      types,
      { ...types, actor_token: others },
      { ...types, actor_token: body.access_token },
    ])
      expectError(await gateway.exchange(subject, form), 400, 'invalid_request');
    const opaque = await start();
    for (const name of ['subject_token_type', 'requested_token_type'])
      expectError(await opaque.gateway.exchange(opaque.subject, { [name]: JWT }), 400, 'invalid_request');
  });

  it('gives no token that is dead at birth', async () => {
    const { gateway, subject, authority } = await start();
    travel(((await authority.verifyToken(subject)).expiresAt - Date.now()) / 1000 - 0.9);
    expectError(await gateway.exchange(subject), 400, 'invalid_request');
  });

  it('turns no bound token into a bearer token', async () => {
    const { gateway, issue, url } = await start();
    const [agentKey, gatewayKey] = [await newKey(), await newKey()];
    const subject = await issue({ dpopKey: agentKey.thumbprint });
    expectError(await gateway.exchange(subject), 400, 'invalid_request');
    const headers = { dpop: await gatewayKey.proof('POST', `${url}/oauth/token`) };
    expect((await gateway.exchange(subject, {}, { headers })).body.token_type).to.equal('DPoP');
  });

  it('nests its actors, five deep at most', async () => {
    const { gateway, addGateway, subject, authority } = await start();
    const next = await addGateway();
    let token = (await next.exchange((await gateway.exchange(subject)).body.access_token)).body.access_token;
    expect((await authority.verifyToken(token)).act).to.deep.equal({
      sub: next.client.client_id,
      act: { sub: gateway.client.client_id },
    });
    for (let count = 0; count < 3; count++) token = (await next.exchange(token)).body.access_token;
    expect((await next.exchange(token)).body.error_description).to.match(/5 times/);
  });

  it("is the host's own to answer when there is no authorizeExchange", async () => {
    const { provider, gateway, subject } = await start({ authorizeExchange: undefined });
    expectError(await gateway.exchange(subject), 400, 'unsupported_grant_type');
    provider.server.exchange(EXCHANGE, ({ params }) => ({ accessToken: params.subject_token }));
    expect((await gateway.exchange(subject)).body.access_token).to.equal(subject);
  });
});

onEveryStore('an exchanged token', (open) => {
  it("ends with the subject's grant, and with any client on its way, whatever is cached", async () => {
    for (const end of [
      ({ authority }) => authority.revokeAll({ user: 'u1' }),
      ({ authority, gateway }) => authority.revokeAll({ user: 'u1', clientId: gateway.client.client_id }),
      ({ authority }, last) => authority.revokeAll({ user: 'u1', clientId: last.client.client_id }),
      ({ authority, client }) => authority.clients.remove(client.client_id),
      ({ authority, gateway }) => authority.revokeAll({ clientId: gateway.client.client_id }),
      ({ authority }, last) => authority.clients.remove(last.client.client_id),
    ]) {
      const app = await start({ store: await open(), cache: { seconds: 60 } });
      const last = await app.addGateway();
      const { access_token } = (await last.exchange((await app.gateway.exchange(app.subject)).body.access_token)).body;
      expect(await app.authority.verifyToken(access_token)).to.include({ userId: 'u1' });
      await end(app, last);
      expect(await app.authority.verifyToken(access_token)).to.equal(undefined);
    }
  });
});
