import * as second from '@modelcontextprotocol/client';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import { expect } from 'chai';
import { failure } from '../support/http.js';
import { afterTest } from '../support/lifetime.js';
import { agentMemory } from '../support/mcp.js';
import { startProvider } from '../support/provider.js';
import { express } from '../support/toolkit.js';

const first = { Client, StreamableHTTPClientTransport };

/** An MCP server on which every call needs `read`, and the tool `erase` needs `write` too. */
function routes(app, provider, url) {
  const [usual, wider] = ['read', 'read write'].map((scope) => provider.protect({ resource: `${url}/mcp`, scope }));
  const guard = (req, res, next) => (req.body.params?.name === 'erase' ? wider : usual)(req, res, next);
  app.post('/mcp', express.json(), guard, async (req, res) => {
    const mcp = new McpServer({ name: 'notes', version: '1' });
    for (const name of ['look', 'erase'])
      mcp.registerTool(name, {}, () => ({ content: [{ type: 'text', text: req.authInfo.scope.join(' ') }] }));
    const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: undefined });
    res.on('close', () => mcp.close());
    await mcp.connect(transport);
    await transport.handleRequest(req, res, req.body);
  });
  app.all('/mcp', (req, res) => res.sendStatus(405));
}

describe("the MCP SDK's client", () => {
  // With a refresh token in hand, 1.x answers a 403 by refreshing, and never asks the user.
  for (const [version, sdk, options, metadata] of [
    ['2.x', second, {}, {}],
    ['1.x, with no refresh grant', first, {}, { grant_types: ['authorization_code'] }],
    ['1.x, where refresh tokens need offline_access', first, { requireOfflineAccess: true }, {}],
  ]) {
    it(`registers with one scope, gets a 403, and steps up to a second: ${version}`, async () => {
      const app = await startProvider((url) => ({ registration: true, resources: [`${url}/mcp`], ...options }), {
        routes,
      });
      const { authProvider, kept } = agentMemory(metadata);
      const open = () => new sdk.StreamableHTTPClientTransport(new URL(`${app.url}/mcp`), { authProvider });
      const client = new sdk.Client({ name: 'test', version: '1' });
      afterTest(() => client.close());
      const call = async (name) => (await client.callTool({ name, arguments: {} })).content[0].text;

      async function allow(transport) {
        const { sent } = await app.decide(await app.browser(kept.address));
        await transport.finishAuth(sent.code, sent.iss);
      }
      let transport = open();
      await failure(client.connect(transport));
      await allow(transport);
      await client.connect((transport = open()));
      expect([kept.client.scope, await call('look')]).to.deep.equal(['read', 'read']);

      await failure(call('erase'));
      await allow(transport);
      expect(await call('erase')).to.equal('read write');
    });
  }
});
