import { mock } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect } from 'chai';
import { MemoryStore } from 'grantwell';
import { fetchGuard } from 'grantwell/fetch';
import { protectMcp } from 'grantwell/mcp';
import { setUp } from '../support/authority.js';
import { eventually } from '../support/clock.js';
import { bearer, failure, send, serve, sha256 } from '../support/http.js';
import { afterTest } from '../support/lifetime.js';
import { intercepted } from '../support/stores.js';
import { express } from '../support/toolkit.js';

const resource = 'https://api.example/mcp';

async function start(options) {
  const [inner, state, streams] = [new MemoryStore(), { reads: 0 }, []];
  const store = intercepted(
    (_method, _args, proceed) => (state.reads++, state.isDown ? Promise.reject(new Error('down')) : proceed()),
    inner,
  );
  const app = await setUp({ store, resources: [resource], defaultResource: resource, ...options });
  const guard = protectMcp(app.authority, { resource });
  const signOut = (req) => app.authority.revokeGrant(req.authInfo.grantId);
  const url = await serve(() =>
    express()
      .use(guard)
      .get('/', (req, res) => (streams.push(res), res.write('open')))
      .get('/short', (req, res) => res.end())
      .get('/last-word', (req, res) => signOut(req).then(() => res.json('bye')))
      .get('/late-stream', (req, res) => signOut(req).then(() => res.write('secret'))),
  );
  async function open({ accessToken }) {
    const response = await fetch(url, bearer(accessToken));
    return { ended: failure(response.text()), isOpen: ((res) => !res.destroyed).bind(undefined, streams.at(-1)) };
  }
  /** The same through `grantwell/fetch`. */
  async function openResponse({ accessToken }) {
    const { watch } = await fetchGuard(guard)(new Request(resource, bearer(accessToken)));
    let source;
    const stream = { isCancelled: false, send: (text) => source.enqueue(Buffer.from(text)) };
    const body = new ReadableStream({
      start: (controller) => (source = controller),
      cancel: () => (stream.isCancelled = true),
    });
    return Object.assign(stream, {
      response: watch(new Response(body, { headers: { 'content-type': 'text/event-stream' } })),
    });
  }
  return { ...app, inner, state, url, open, openResponse };
}

/** Lets the guard's timers run out, a second at a time. */
function fakeTimers() {
  mock.timers.enable({ apis: ['setTimeout'] });
  afterTest(() => mock.timers.reset());
  return async (seconds) => {
    for (let count = 0; count < seconds; count++) await nextTurn(mock.timers.tick(1000));
  };
}

describe('an open MCP stream', () => {
  it("closes when its grant is revoked, and another grant's does not", async () => {
    const { authority, issue, open } = await start();
    const tokens = await issue();
    const [revoked, other] = [await open(tokens), await open(await issue())];
    await authority.revokeToken(tokens.refreshToken);
    expect([revoked.isOpen(), other.isOpen()]).to.deep.equal([false, true]);
    await revoked.ended;
  });

  it('closes when its token expires', async () => {
    const { issue, open } = await start({ lifetimes: { accessToken: 1 } });
    const began = Date.now();
    await (
      await open(await issue())
    ).ended;
    expect(Date.now()).to.be.at.least(began + 1000);
  });

  it('closes within a minute of a revocation in another process, whatever is cached', async () => {
    const { authority, issue, inner, openResponse } = await start({ cache: { seconds: 3000 } });
    const { verifyToken } = authority;
    authority.verifyToken = async (token) => verifyToken(await token);
    const [tokens, pass] = [await issue(), fakeTimers()];
    const stream = await openResponse(tokens);
    await pass(90);
    expect(stream.isCancelled).to.equal(false);
    stream.send('before');
    inner.remove('access_tokens', sha256(tokens.accessToken));
    const text = stream.response.text();
    await pass(59);
    expect([stream.isCancelled, await text]).to.deep.equal([true, 'before']);
  });

  it('outlasts one check that fails, and not a minute in which nobody can tell', async () => {
    const { issue, state, openResponse } = await start();
    const [tokens, pass] = [await issue(), fakeTimers()];
    const stream = await openResponse(tokens);
    for (const [isDown, seconds, isCancelled] of [
      [true, 25, false],
      [false, 20, false],
      [true, 59, true],
    ]) {
      state.isDown = isDown;
      await pass(seconds);
      expect(stream.isCancelled).to.equal(isCancelled);
    }
  });

  it('is not watched any longer once it has ended', async () => {
    const { authority, issue, state, url, openResponse, user } = await start();
    const tokens = await issue();
    await send(`${url}/short`, bearer(tokens.accessToken));
    const stream = await openResponse(tokens);
    await stream.response.body.cancel();
    await eventually(() => stream.isCancelled);
    await nextTurn();
    state.reads = 0;
    await authority.revokeAll({ user });
    expect(state.reads).to.equal(2);
  });
});

describe('an MCP call whose token ends before it has answered', () => {
  it('may give its one reply, and may not begin a stream', async () => {
    const { issue, url } = await start();
    expect((await send(`${url}/last-word`, bearer((await issue()).accessToken))).body).to.equal('bye');
    expect((await failure(send(`${url}/late-stream`, bearer((await issue()).accessToken)))).message).to.equal(
      'fetch failed',
    );
  });
});
