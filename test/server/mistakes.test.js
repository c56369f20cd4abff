// Mocha fails the run on an unhandled rejection, as Node.js would end the process.
import { mock } from 'node:test';
import { expect } from 'chai';
import express from 'express';
import { BearerStrategy, createServer, exchange, grant, protect } from 'grantwell';
import { Passport } from 'passport';
import request from 'supertest';
import { setUp } from '../support/authority.js';
import { failure, send } from '../support/http.js';
import { afterTest } from '../support/lifetime.js';
import { CALLBACK, startProvider } from '../support/provider.js';

const MISTAKES = {
  throws() {
    throw new Error('Mistake');
  },
  rejects: () => Promise.reject(new Error('Mistake')),
};

for (const [how, mistake] of Object.entries(MISTAKES)) {
  describe(`a callback of the host's that ${how}`, () => {
    let logged;
    beforeEach(() => {
      logged = [];
      const log = mock.method(console, 'error', (label, error) => logged.push(error.message));
      afterTest(() => log.mock.restore());
    });

    async function authorize({ module, options, immediate = () => true, handler, unverified }) {
      const server = createServer().grant(module ?? grant.code(options ?? {}, () => !unverified && 'code'));
      const validate = () => ({ client: 'app', redirectUri: CALLBACK, unverified });
      const app = express().get('/', server.authorize(validate, immediate));
      if (handler) app.use(handler(server));
      await request(app.use(server.errorHandler())).get('/?response_type=code&client_id=app').expect(500);
      expect(logged.splice(0)).to.include('Mistake');
    }

    it('fails only its request, as a response mode or a link page', async () => {
      const modes = { query: mistake };
      const immediate = () => Promise.reject(new Error('Earlier'));
      await authorize({ options: { modes } });
      await authorize({ options: { modes: { query: Object.assign(() => {}, { validate: mistake }) } } });
      await authorize({ immediate, handler: (server) => server.errorHandler({ mode: 'indirect', modes }) });
      await authorize({ immediate, options: { modes }, handler: (server) => server.authorizationErrorHandler() });
      await authorize({
        unverified: true,
        handler: (server) => server.errorHandler({ mode: 'indirect', linkPage: mistake }),
      });
    });

    it("fails only its request, in a plugin's phases", async () => {
      const found = (req) => ({ clientID: req.query.client_id });
      await authorize({ module: { name: 'code', request: mistake } });
      await authorize({ module: { name: 'code', request: found, response: mistake } });
      const response = (transaction, res, complete, next) => next && complete(mistake);
      await authorize({ module: { name: 'code', request: found, response } });
    });

    it('fails only its request, as an option that must answer at once', async () => {
      for (const options of [{ lifetimes: { accessToken: mistake } }, { defaultResource: mistake }])
        expect(await failure((await setUp(options)).issue())).to.be.instanceOf(Error);
      const { authorizeUrl } = await startProvider({ loginPage: mistake });
      expect((await send(authorizeUrl())).status).to.equal(500);
    });

    it("is logged, as next, as a serializer's done or as Passport's callback", async () => {
      const { authority, issue } = await setUp();
      const { accessToken } = await issue();
      const server = createServer().exchange(exchange.clientCredentials(() => false));
      server.serializeClient((client) => client);
      server.serializeClient('app', mistake);
      const passport = new Passport().use(new BearerStrategy(authority));
      const authenticate = passport.authenticate('bearer', MISTAKES.throws);

      for (const middleware of [protect(authority), server.token(), authenticate]) {
        const app = (req, res) => middleware(req, res, mistake);
        await request(app).post('/').auth(accessToken, { type: 'bearer' }).expect(500);
      }
      expect(logged).to.deep.equal(Array(4).fill('Mistake'));
    });
  });
}
