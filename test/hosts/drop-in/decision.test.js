import { createRequire } from 'node:module';
import { expect } from 'chai';
import { agent, send, serve, transactionIn } from '../../support/http.js';
import { CALLBACK } from '../../support/provider.js';
import { dialog, express, sessions, signIn } from '../../support/toolkit.js';

const require = createRequire(import.meta.url);

async function start(oauth2orize, parse = (req, done) => done()) {
  const [server, seen] = [oauth2orize.createServer(), []];
  server.serializeClient((client, done) => done(null, client));
  server.deserializeClient((client, done) => done(null, client));
  server.grant(oauth2orize.grant.code((client, uri, user, answer, done) => (seen.push(answer), done(null, 'code'))));
  const app = express().use(sessions(), express.urlencoded(), signIn);
  app.get(
    '/',
    server.authorize((id, uri, done) => done(null, 'app', CALLBACK)),
    dialog,
  );
  app.post('/', server.decision(parse), server.errorHandler({ onError() {} }));
  const url = await serve(() => app);
  const browser = agent(url, { user: 'u' });
  const begin = async () => transactionIn(await browser('/?response_type=code&client_id=app'));
  return { url, seen, browser, begin, decide: async () => browser('/', { form: { transaction_id: await begin() } }) };
}

for (const [name, path] of Object.entries({ oauth2orize: 'oauth2orize', Grantwell: '../../../dist/index.js' })) {
  describe(`a decision on ${name}`, () => {
    const oauth2orize = require(path);

    it('redirects although parse has destroyed the session', async () => {
      const { decide } = await start(oauth2orize, (req, done) => req.session.destroy(done));
      expect((await decide()).location).to.equal(`${CALLBACK}?code=code`);
    });

    it('sets no cookie for a transaction that is unknown', async () => {
      const { status, cookies } = await send((await start(oauth2orize)).url, { form: { transaction_id: 'unknown' } });
      expect([status >= 400, cookies]).to.deep.equal([true, []]);
    });

    it('hands on the very list that parse answered with', async () => {
      const list = ['read'];
      const { decide, seen } = await start(oauth2orize, (req, done) => done(null, list));
      await decide();
      expect(seen[0]).to.equal(list);
    });

    it('with no body at all is as the list of differences says', async () => {
      const { browser, begin } = await start(oauth2orize);
      const { status } = await browser(`/?transaction_id=${await begin()}`, { method: 'POST' });
      expect(status).to.equal(name === 'Grantwell' ? 302 : 500);
    });
  });
}
