import { auth, createMCPClient } from '@ai-sdk/mcp';
import * as second from '@modelcontextprotocol/client';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import { expect } from 'chai';
import { protectMcp } from '../../dist/mcp/index.js';
import { travel } from '../support/clock.js';
import { failure } from '../support/http.js';
import { newKey, now } from '../support/keys.js';
import { afterTest } from '../support/lifetime.js';
import { agentMemory } from '../support/mcp.js';
import { JWT_GRANT, startProvider } from '../support/provider.js';
import { startSite } from '../support/site.js';

const first = { Client, StreamableHTTPClientTransport };

/** An MCP server on which every call needs `read`, and the tool `erase` needs `write` too. */
function routes(app, provider, url, askForAll) {
  app.use(
    '/mcp',
    protectMcp(provider.authority, { resource: `${url}/mcp`, scope: 'read', tools: { erase: 'write' }, askForAll }),
  );
  app.post('/mcp', async (req, res) => {
    const mcp = new McpServer({ name: 'notes', version: '1' });
    for (const name of ['look', 'erase']) {
      mcp.registerTool(name, {}, ({ authInfo }) => ({
        content: [{ type: 'text', text: `${authInfo.extra.userId}: ${authInfo.scopes.join(' ')}` }],
      }));
    }
    const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: undefined });
    res.on('close', () => mcp.close());
    await mcp.connect(transport);
    await transport.handleRequest(req, res);
  });
  app.all('/mcp', (req, res) => res.sendStatus(405));
}

async function start(sdk, options, askForAll) {
  const app = await startProvider((url) => ({ resources: [`${url}/mcp`], ...options }), {
    routes: (...args) => routes(...args, askForAll),
  });
  const client = new sdk.Client({ name: 'test', version: '1' });
  afterTest(() => client.close());
  return {
    ...app,
    agent: client,
    open: (authProvider) => new sdk.StreamableHTTPClientTransport(new URL(`${app.url}/mcp`), { authProvider }),
    call: async (name) => (await client.callTool({ name, arguments: {} })).content[0].text,
  };
}

describe('an agent that cannot ask for more later calls a guarded tool with askForAll', () => {
  it('with the 1.x SDK, which has a refresh token', async () => {
    const [app, { authProvider, kept }] = [await start(first, { registration: true }, true), agentMemory()];
    const transport = app.open(authProvider);
    await failure(app.agent.connect(transport));
    await transport.finishAuth((await app.decide(await app.browser(kept.address))).sent.code);
    await app.agent.connect(app.open(authProvider));
    expect(await app.call('erase')).to.equal(`${app.userId}: read write`);
  });

  it('with @ai-sdk/mcp', async () => {
    const [app, { authProvider, kept }] = [await start(first, { registration: true }, true), agentMemory()];
    const serverUrl = `${app.url}/mcp`;
    const connect = () => createMCPClient({ transport: { type: 'http', url: serverUrl, authProvider } });
    await failure(connect());
    const { sent } = await app.decide(await app.browser(kept.address));
    await auth(authProvider, { serverUrl, authorizationCode: sent.code, callbackIssuer: sent.iss });
    const client = await connect();
    afterTest(() => client.close());
    const { content } = await (await client.tools()).erase.execute({}, { toolCallId: '1', messages: [] });
    expect(content[0].text).to.equal(`${app.userId}: read write`);
  });
});

describe("the MCP SDK's client, given only the server's address", () => {
  // With a refresh token in hand, 1.x answers a 403 by refreshing, and never asks the user.
  for (const [way, sdk, options, metadata] of [
    ['2.x by document', second, { clientDocuments: true }, {}],
    ['2.x by registration', second, { registration: true }, {}],
    ['1.x, with no refresh grant', first, { registration: true }, { grant_types: ['authorization_code'] }],
    ['1.x, where refresh tokens need offline_access', first, { registration: true, requireOfflineAccess: true }, {}],
  ]) {
    it(`gets in with one scope, calls a tool, and steps up for another: ${way}`, async () => {
      const site = await startSite();
      const app = await start(sdk, { fetcher: site.fetcher, ...options });
      const { authProvider, kept } = agentMemory(metadata);
      authProvider.clientMetadataUrl = `${site.url}/client.json`;
      site.pages['/client.json'] = {
        ...authProvider.clientMetadata,
        client_id: authProvider.clientMetadataUrl,
        redirect_uris: ['http://127.0.0.1/callback'],
      };

      async function allow(transport) {
        const { sent } = await app.decide(await app.browser(kept.address));
        await transport.finishAuth(sent.code, sent.iss);
      }
      let transport = app.open(authProvider);
      await failure(app.agent.connect(transport));
      await allow(transport);
      await app.agent.connect((transport = app.open(authProvider)));
      expect(await app.call('look')).to.equal(`${app.userId}: read`);
      expect(kept.client.client_id === authProvider.clientMetadataUrl).to.equal(Boolean(options.clientDocuments));

      await failure(app.call('erase'));
      await allow(transport);
      expect(await app.call('erase')).to.equal(`${app.userId}: read write`);
      if (sdk === first) return;

      const before = kept.tokens;
      travel(3601);
      expect(await app.call('erase')).to.equal(`${app.userId}: read write`);
      expect(kept.tokens.refresh_token).to.not.equal(before.refresh_token);
    });
  }

  it('gets in by ID-JAG with no page, steps up, and asks its issuer again when the token ends', async () => {
    const [issuer, key] = ['https://idp.example', await newKey()];
    const trustedIssuers = [{ issuer, jwks: { keys: [key.jwk] }, findUser: ({ subject }) => subject }];
    const app = await start(second, { grants: ['authorization_code', JWT_GRANT], trustedIssuers });
    const { client_id, client_secret } = await app.addClient({ grant_types: [JWT_GRANT] });
    const asked = [];
    const assertion = ({ authorizationServerUrl: aud, resourceUrl: resource, scope }) => {
      asked.push(scope);
      return key.sign(
        { iss: issuer, sub: 'u1', aud, resource, scope, client_id, exp: now() + 300 },
        { typ: 'oauth-id-jag+jwt' },
      );
    };
    await app.agent.connect(
      app.open(
        new second.CrossAppAccessProvider({
          clientId: client_id,
          clientSecret: client_secret,
          assertion,
          expectedIssuer: app.url,
        }),
      ),
    );
    expect([await app.call('look'), await app.call('erase')]).to.deep.equal(['u1: read', 'u1: read write']);
    travel(3601);
    expect(await app.call('erase')).to.equal('u1: read write');
    expect(asked.slice(0, 2)).to.deep.equal(['read', 'read write']);
    expect(asked.length).to.be.above(2);
  });
});
