import { expect } from 'chai';
import express from 'express';
import { createProvider, MemoryStore } from 'grantwell';
import { protectMcp } from 'grantwell/mcp';
import { grantwell } from '../support/command.js';
import { serve } from '../support/http.js';
import { rsaKey } from '../support/openid.js';
import { freePort } from '../support/processes.js';
import { CLIENT, DEVICE, SCOPES } from '../support/provider.js';
import { intercepted } from '../support/stores.js';

/** A whole deployment with an MCP server. `front` is whatever a request meets first. */
async function deploy({ front, path = '', options, resource = (url) => `${url}/mcp`, guard = protectMcp } = {}) {
  const written = [];
  const store = intercepted(
    (method, [kind], proceed) => (/get|list/.test(method) || written.push(kind), proceed()),
    new MemoryStore(),
  );
  const url = await serve((origin) => {
    const provider = createProvider({
      issuer: origin + path,
      store,
      scopes: SCOPES,
      grants: [...CLIENT.grant_types, DEVICE],
      resources: [resource(origin)],
      registration: true,
      signingKeys: [rsaKey()],
      openid: { userClaims: () => ({}), currentSession: () => ({}), signOut() {} },
      currentUser: () => undefined,
      loginPage: '/login',
      onError() {},
      ...options,
    });
    return express()
      .use(front ?? ((req, res, next) => next()))
      .use(provider.middleware)
      .all('/mcp', guard(provider.authority, { resource: resource(origin) }), (req, res) => res.json({}));
  });
  return { url, written };
}

async function problemsAt(address) {
  const { code, json } = await grantwell(`doctor ${address} --json`);
  const problems = json.findings.filter(({ status }) => status === 'problem');
  expect([code, json.ok]).to.deep.equal([Number(problems.length > 0), problems.length === 0]);
  return problems;
}

const only = (test, answer) => (req, res, next) => (test(req) ? answer(req, res, next) : next());
const dropping = (name) => (req, res, next) => {
  const { setHeader } = res;
  res.setHeader = (given, value) => (given === name ? res : setHeader.call(res, given, value));
  next();
};
const withoutAuthorization = (req, res, next) => (delete req.headers.authorization, next());
const isUnsafe = ({ method }) => !['GET', 'OPTIONS'].includes(method);
const isPrivate = ({ path }) => !path.startsWith('/.well-known/');

describe('doctor', () => {
  for (const path of ['', '/auth']) {
    it(`finds no problem in a sound deployment whose issuer has ${path ? 'a' : 'no'} path, and stores nothing`, async () => {
      const { url, written } = await deploy({ path });
      for (const address of [url + path, `${url}${path}/`, `${url}/mcp`])
        expect(await problemsAt(address)).to.deep.equal([]);
      const { out } = await grantwell(`doctor ${url}/mcp`);
      for (const check of ['challenge', 'token', 'registration', 'store', 'keys', 'cors', 'clock'])
        expect(out).to.match(new RegExp(`^ok +${check} `, 'm'));
      expect(written).to.deep.equal([]);
    });
  }

  const MISTAKES = {
    'a wrong issuer': [{ options: { issuer: 'https://auth.example' } }, '', 'issuer', /Set "issuer" to http:\/\/127/],
    'a proxy that drops the well-known path': [
      {
        front: only(
          (req) => !isPrivate(req),
          (req, res) => res.sendStatus(404),
        ),
      },
      '',
      'metadata',
      /proxy/,
    ],
    'a proxy that passes on only the issuer’s path': [
      {
        path: '/auth',
        front: only(
          (req) => !req.path.startsWith('/auth'),
          (req, res) => res.sendStatus(404),
        ),
      },
      '/auth',
      'metadata',
      /proxy/,
    ],
    'a catch-all page in front': [{ front: (req, res) => res.send('<html>') }, '', 'metadata', /catch-all/],
    'CSRF middleware in front': [
      { front: only(isUnsafe, (req, res) => res.status(403).send('invalid csrf token')) },
      '',
      'token',
      /CSRF/,
    ],
    'CSRF middleware that spares all but the consent form': [
      {
        front: only(
          ({ path }) => path.endsWith('/decision'),
          (req, res) => res.sendStatus(403),
        ),
      },
      '',
      'consent form',
      /CSRF/,
    ],
    'CSRF middleware in front of an MCP server': [
      { front: only(isUnsafe, (req, res) => res.status(403).send('invalid csrf token')) },
      '/mcp',
      'challenge',
      /CSRF/,
    ],
    'login middleware in front of everything': [
      { front: (req, res) => res.redirect('/login') },
      '',
      'metadata',
      /Login/,
    ],
    'login middleware in front of the endpoints': [
      { front: only(isPrivate, (req, res) => res.status(401).json({ error: 'unauthorized' })) },
      '',
      'token',
      /Login/,
    ],
    'a wrong resource': [{ resource: (url) => `${url}/api/mcp` }, '/mcp', 'resource', /Use http:\S+\d\/mcp as/],
    'a resource on another host': [
      { resource: () => 'https://api.example/mcp' },
      '/mcp',
      'resource',
      /Use http:\S+\d\/mcp as/,
    ],
    'an MCP server with no guard': [{ guard: () => (req, res, next) => next() }, '/mcp', 'challenge', /protectMcp/],
    'a proxy that refuses names with a dot': [
      {
        front: only(
          (req) => !isPrivate(req),
          (req, res) => res.sendStatus(403),
        ),
      },
      '/mcp',
      'resource metadata',
      /begins with a dot/,
    ],
    'a proxy that drops Authorization': [{ front: withoutAuthorization }, '', 'proxy', /pass it on/],
    'a proxy that drops Authorization for an MCP server': [
      { front: only(({ path }) => path === '/mcp', withoutAuthorization) },
      '/mcp',
      'proxy',
      /pass it on/,
    ],
    'a proxy that drops the query': [
      { front: (req, res, next) => ((req.url = req.path), next()) },
      '',
      'proxy',
      /pass it on/,
    ],
    'a dead store': [
      { options: { store: intercepted(() => Promise.reject(new Error('down'))) } },
      '',
      'store',
      /store is down/,
    ],
    'a proxy that drops CORS': [{ front: dropping('Access-Control-Allow-Origin') }, '', 'cors', /Access-Control/],
    'a wrong clock': [
      { front: (req, res, next) => (res.set('Date', new Date(Date.now() + 600_000).toUTCString()), next()) },
      '',
      'clock',
      /NTP/,
    ],
    'an empty key set': [
      {
        front: only(
          ({ path }) => path.endsWith('jwks'),
          (req, res) => res.json({ keys: [] }),
        ),
      },
      '',
      'keys',
      /keySecret/,
    ],
  };

  for (const [mistake, [setUp, path, check, advice]] of Object.entries(MISTAKES)) {
    it(`finds ${mistake}, and says what to change`, async () => {
      const problems = await problemsAt((await deploy(setUp)).url + path);
      expect(problems.find((problem) => problem.check === check)?.advice, JSON.stringify(problems)).to.match(advice);
    });
  }

  it('calls no other origin, whatever the metadata or a redirect says', async () => {
    let calls = 0;
    const other = await serve(() => (req, res) => res.end(String(calls++)));
    for (const setUp of [
      { options: { issuer: other } },
      { resource: () => `${other}/mcp` },
      { front: (req, res) => res.redirect(other + req.path) },
    ]) {
      const { url } = await deploy(setUp);
      for (const path of ['', '/mcp']) expect((await grantwell(`doctor ${url}${path}`)).out).to.include(other);
    }
    expect(calls).to.equal(0);
  });

  it('says that nothing listens, and what an address is', async () => {
    expect(await problemsAt(`http://127.0.0.1:${await freePort()}`)).to.have.nested.property('0.check', 'connection');
    for (const operand of ['', 'auth.example', 'ftp://127.0.0.1', 'http://127.0.0.1/.well-known/openid-configuration'])
      expect((await grantwell(`doctor ${operand}`)).code).to.equal(2);
  });
});
