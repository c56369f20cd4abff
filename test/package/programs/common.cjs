const assert = require('node:assert');
const { createServer } = require('node:http');
const grantwell = require('grantwell');

const server = createServer().listen(0, '127.0.0.1', async () => {
  const issuer = `http://127.0.0.1:${server.address().port}`;
  const store = new grantwell.MemoryStore();
  const provider = grantwell.createProvider({
    issuer,
    store,
    scopes: { read: 'Read your notes' },
    currentUser: () => ({ id: 'user' }),
  });
  const guard = provider.protect({ scope: 'read' });
  server.on('request', (req, res) =>
    provider.middleware(req, res, () => guard(req, res, () => res.end(req.authInfo.scope.join()))),
  );

  const { client_id, client_secret } = await provider.authority.clients.create({
    redirect_uris: ['https://app.example/cb'],
  });
  const post = (path, form) =>
    fetch(issuer + path, { method: 'POST', body: new URLSearchParams(form), redirect: 'manual' });
  const page = await (await fetch(`${issuer}/oauth/authorize?response_type=code&client_id=${client_id}`)).text();
  assert.match(page, /Read your notes/);
  const back = await post('/oauth/authorize/decision', {
    transaction_id: /"transaction_id" value="([^"]+)/.exec(page)[1],
  });
  const code = new URL(back.headers.get('location')).searchParams.get('code');
  const { access_token } = await (
    await post('/oauth/token', { grant_type: 'authorization_code', code, client_id, client_secret })
  ).json();
  console.log(await (await fetch(`${issuer}/api`, { headers: { authorization: `Bearer ${access_token}` } })).text());
  server.close().closeAllConnections();
});
