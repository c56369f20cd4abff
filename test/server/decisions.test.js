import { expect } from 'chai';
import { createProvider, createServer, grant, MemoryStore } from 'grantwell';
import mongoose from 'mongoose';
import { agent, bearer, send, serve, transactionIn } from '../support/http.js';
import { CALLBACK, DEVICE, SCOPES, startProvider } from '../support/provider.js';
import { dialog, express, sessions, signIn } from '../support/toolkit.js';

const Answer = mongoose.createConnection().model('Answer', { allow: Boolean, note: String });

class Verdict {
  #allow;
  constructor(allow) {
    this.#allow = allow;
  }
  get allow() {
    return this.#allow;
  }
}

/** Answers one request through a `parse` of the host's. `seen` holds what the grant was given. */
async function start(parse, issue = () => 'code', response_type = 'code') {
  const seen = [];
  const server = createServer();
  server.serializeClient((client) => client);
  server.deserializeClient((client) => client);
  server.grant(grant[response_type](({ transaction }) => (seen.push(transaction.res), issue())));
  const validate = () => ({ client: 'app', redirectUri: CALLBACK });
  const app = express().use(sessions(), signIn).get('/', server.authorize(validate), dialog);
  app.post('/', server.decision(parse), server.errorHandler());
  const browser = agent(await serve(() => app), { user: 'u' });
  const begin = async () => transactionIn(await browser(`/?response_type=${response_type}&client_id=app`));
  const answer = async (form) => (await browser('/', { form: { transaction_id: await begin(), ...form } })).sent;
  return { answer, begin, browser, seen };
}

const FORMS = {
  'one object': (decision) => (input) => input && decision,
  done: (decision) => (req, done) => done(null, decision),
  'no parameters': (decision) => () => decision,
};

describe("a decision of the host's", () => {
  for (const [form, parseTo] of Object.entries(FORMS)) {
    it(`is read where it is, and reaches the grant as the very object: ${form}`, async () => {
      for (const make of [(allow) => new Answer({ allow }), (allow) => new Verdict(allow)]) {
        expect(await (await start(parseTo(make(false)))).answer()).to.include({ error: 'access_denied' });
        const yes = make(true);
        const { answer, seen } = await start(parseTo(yes));
        expect(await answer()).to.include({ code: 'code' });
        expect(seen[0]).to.equal(yes);
      }
    });
  }

  it('is completed by the form when it has no allow', async () => {
    const document = new Answer({ note: 'kept' });
    const { answer, seen } = await start(FORMS.done(document));
    await answer();
    expect(seen[0]).to.equal(document);
    expect(document.allow).to.equal(true);
  });

  it("does not carry one user's yes over to the next when it is shared or frozen", async () => {
    for (const shared of [{ scope: ['read'] }, Object.freeze({ scope: ['read'] })]) {
      const { answer, seen } = await start(FORMS['one object'](shared));
      const replies = [await answer(), await answer({ cancel: '1' }), await answer()];
      expect(replies.map(({ code, error }) => code ?? error)).to.deep.equal(['code', 'access_denied', 'code']);
      expect(seen.map(({ scope }) => scope)).to.deep.equal([['read'], ['read']]);
    }
  });
});

describe('a decision with no allow, which the host keeps', () => {
  it('is saved with no answer on it', async () => {
    const { answer } = await start(({ req }) => (req.session.usual ??= { scope: ['read'] }));
    expect([(await answer()).code, (await answer({ cancel: '1' })).error]).to.deep.equal(['code', 'access_denied']);
  });

  for (const [form, parseTo] of Object.entries(FORMS)) {
    it(`is heard when the host sets allow on it later, and its private fields work: ${form}`, async () => {
      class Usual {
        #scope = ['read'];
        get scope() {
          return this.#scope;
        }
      }
      for (const kept of [{ scope: ['read'] }, Object.assign(new Usual(), { allow: undefined })]) {
        const { answer, seen } = await start(parseTo(kept));
        const replies = [await answer({ cancel: '1' }), await answer(), await answer({ cancel: '1' })];
        kept.allow = false;
        replies.push(await answer());
        expect(replies.map(({ code }) => code)).to.deep.equal([undefined, 'code', undefined, undefined]);
        expect(seen[0].scope).to.deep.equal(['read']);
      }
    });
  }
});

describe("the host's other objects", () => {
  it('may hold implicit tokens behind getters, and still send no refresh token', async () => {
    const tokens = Object.create({ accessToken: 'access', refreshToken: 'refresh' });
    const { answer } = await start(undefined, () => tokens, 'token');
    expect(await answer()).to.deep.equal({ access_token: 'access', token_type: 'Bearer' });
  });

  it('may hold options behind getters, which turns no check off', async () => {
    class Options {
      issuer = 'https://auth.example';
      store = new MemoryStore();
      scopes = SCOPES;
      #user = { id: 'u' };
      get requirePkce() {
        return true;
      }
      currentUser() {
        return this.#user;
      }
    }
    const provider = createProvider(new Options());
    const guard = provider.protect(Object.create({ scope: 'admin' }));
    const url = await serve(() => express().use(provider.middleware, guard, (req, res) => res.end()));
    const client = await provider.authority.clients.create({ redirect_uris: [CALLBACK] });
    const { sent } = await send(`${url}/oauth/authorize?response_type=code&client_id=${client.client_id}`);
    expect(sent.error_description).to.include('code_challenge');
    const { accessToken } = await provider.authority.issueTokens({ client, user: 'u', scope: 'read' });
    expect((await send(url, bearer(accessToken))).status).to.equal(403);
  });

  it("may hold a client's changes in a document", async () => {
    const Changes = mongoose.createConnection().model('Changes', { scope: String });
    const { authority, client } = await startProvider();
    expect(await authority.clients.update(client.client_id, new Changes({ scope: 'read' }))).to.include({
      scope: 'read',
      client_name: 'Test app',
    });
  });
});

describe('a refusal', () => {
  it('reaches a device when its button has no value', async () => {
    const app = await startProvider({ grants: [DEVICE] }, { client: { grant_types: [DEVICE] } });
    const { user_code, device_code } = (await app.post('/oauth/device_authorization', {})).body;
    await app.decide(await app.browser('/oauth/device', { form: { user_code } }), { cancel: '' });
    expect((await app.token({ grant_type: DEVICE, device_code })).body.error).to.equal('access_denied');
  });

  it('is not taken for a yes in a form that cannot be read', async () => {
    const { begin, browser, seen } = await start();
    const body = new FormData();
    body.set('cancel', '1');
    const reply = await browser(`/?transaction_id=${await begin()}`, { method: 'POST', body });
    expect([reply.status, seen]).to.deep.equal([400, []]);
    expect(reply.body.error_description).to.match(/multipart.*x-www-form-urlencoded/);
  });
});
