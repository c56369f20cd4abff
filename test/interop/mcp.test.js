import { readFileSync } from 'node:fs';
import { UnauthorizedError } from '@modelcontextprotocol/sdk/client/auth.js';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { expect } from 'chai';
import { startExample } from '../support/examples.js';
import { agent, failure, send, transactionIn } from '../support/http.js';
import { afterTest } from '../support/lifetime.js';

describe("the MCP SDK's client, given only the example server's address", () => {
  it('discovers, registers, gets consent, calls a tool and refreshes', async () => {
    const { url, login } = await startExample('mcp');
    const kept = {};
    const redirectUrl = 'http://127.0.0.1:1/callback';
    const authProvider = {
      redirectUrl,
      clientMetadata: {
        client_name: 'Agent',
        redirect_uris: [redirectUrl],
        grant_types: ['authorization_code', 'refresh_token'],
        token_endpoint_auth_method: 'none',
      },
      clientInformation: () => kept.client,
      saveClientInformation: (client) => void (kept.client = client),
      tokens: () => kept.tokens,
      saveTokens: (tokens) => void (kept.tokens = tokens),
      codeVerifier: () => kept.verifier,
      saveCodeVerifier: (verifier) => void (kept.verifier = verifier),
      redirectToAuthorization: (address) => void (kept.address = address),
    };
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
