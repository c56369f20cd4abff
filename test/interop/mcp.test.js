import { readFileSync } from 'node:fs';
import { UnauthorizedError } from '@modelcontextprotocol/sdk/client/auth.js';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { expect } from 'chai';
import { startExample } from '../support/examples.js';
import { agent, failure, send, transactionIn } from '../support/http.js';
import { afterTest } from '../support/lifetime.js';
import { agentMemory } from '../support/mcp.js';

describe("the MCP SDK's client, given only the example server's address", () => {
  it('discovers, registers, gets consent, calls a tool and refreshes', async () => {
    const { url, login } = await startExample('mcp');
    const { authProvider, kept } = agentMemory();
    const transport = () => new StreamableHTTPClientTransport(new URL(`${url}/mcp`), { authProvider });
    const client = new Client({ name: 'test', version: '1' });
    afterTest(() => client.close());

    const first = transport();
    expect(await failure(client.connect(first))).to.be.instanceOf(UnauthorizedError);
    const browser = agent(url);
    const back = await browser((await browser(kept.address)).location, { form: login });
    const page = await browser(back.location);
    await first.finishAuth(
      (await browser('/oauth/authorize/decision', { form: { transaction_id: transactionIn(page) } })).sent.code,
    );

    await client.connect(transport());
    const whoami = async () => (await client.callTool({ name: 'whoami' })).content[0].text;
    expect(await whoami()).to.equal('Demo user');

    const before = kept.tokens;
    await send(`${url}/oauth/revoke`, { form: { client_id: kept.client.client_id, token: before.access_token } });
    expect(await whoami()).to.equal('Demo user');
    expect(kept.tokens.refresh_token).to.not.equal(before.refresh_token);
    expect(readFileSync('example/mcp/main.js', 'utf8').split('\n').length).to.be.below(60);
  });
});
