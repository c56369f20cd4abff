// An MCP server that agents reach with nothing but its address: `<printed address>/mcp`.
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import express from 'express';
import { createProvider } from 'grantwell';
import { findUser, login, openStore, serve } from '../common/host.js';

function toolsFor(user) {
  const mcp = new McpServer({ name: 'notes', version: '1.0.0' });
  mcp.registerTool('whoami', { description: 'Says whose account this is' }, () => ({
    content: [{ type: 'text', text: user.name }],
  }));
  return mcp;
}

await serve(async (app, issuer) => {
  const resource = `${issuer}/mcp`;
  const provider = createProvider({
    issuer,
    store: await openStore(),
    scopes: { tools: 'Use tools in your name' },
    currentUser: (req) => req.user,
    loginPage: '/login',
    registration: true,
    resources: [resource],
    defaultResource: resource,
  });
  app.use(login(), provider.middleware);

  app.use('/mcp', provider.protect({ resource, scope: 'tools', requireUser: true, loadUser: findUser }));
  app.post('/mcp', express.json(), async (req, res) => {
    const mcp = toolsFor(req.user);
    const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: undefined });
    res.on('close', () => mcp.close());
    await mcp.connect(transport);
    await transport.handleRequest(req, res, req.body);
  });
  app.all('/mcp', (req, res) => res.set('Allow', 'POST').sendStatus(405));
});
