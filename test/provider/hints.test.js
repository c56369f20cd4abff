import { request } from 'node:http';
import { expect } from 'chai';
import express from 'express';
import { createProvider, jwtVerifier, MemoryStore } from 'grantwell';
import { protectMcp } from 'grantwell/mcp';
import supertest from 'supertest';
import { failure, send, serve } from '../support/http.js';
import { startProvider } from '../support/provider.js';
import { warnings } from '../support/warnings.js';

const METADATA = '/.well-known/oauth-authorization-server';
const appWith = (issuer) =>
  express().use(createProvider({ issuer, store: new MemoryStore(), currentUser: () => undefined }).middleware);

/** `fetch` would not send another `Host`. */
const get = (url, headers) =>
  new Promise((resolve) => request(url, { headers: { 'user-agent': 'test', ...headers } }, resolve).end());

describe('a wrong address in the options', () => {
  for (const path of [METADATA, '/oauth/authorize']) {
    it(`gets one warning at ${path}, which names both addresses`, async () => {
      const seen = warnings();
      const url = await serve(() => appWith('http://127.0.0.1:1'));
      await send(url + path);
      await send(url + path);
      expect(seen).to.have.length(1);
      expect(seen[0]).to.include(`came for ${new URL(url).host}, but "issuer" is http://127.0.0.1:1.`);
    });
  }

  const proxied = { 'x-forwarded-for': '192.0.2.1' };
  for (const [issuer, headers, isWrong] of [
    ['http://localhost:3000', { host: 'localhost:3000' }, false],
    ['http://localhost:3000', { host: '127.0.0.1:3000' }, true],
    ['http://localhost:3000', { host: 'auth.example', ...proxied }, true],
    ['https://auth.example', { host: 'localhost:3000' }, true],
    ['https://auth.example', { host: 'www.auth.example', ...proxied }, true],
    ['https://auth.example', { host: 'auth.example', 'x-forwarded-host': 'other.example' }, true],
    ['https://auth.example', { host: 'AUTH.example:443' }, false],
    ['https://auth.example:8443/id', { host: 'auth.example', ...proxied }, false],
    ['https://auth.example', { host: 'localhost:3000', ...proxied }, false],
    ['https://auth.example', { host: 'app.internal', 'x-forwarded-host': 'auth.example, edge.internal' }, false],
    ['https://auth.example', { host: 'app.internal', forwarded: 'for=192.0.2.1;host="auth.example"' }, false],
    ['https://auth.example', { host: '10.0.0.7:3000' }, false],
    ['https://auth.example', { host: 'app:3000' }, false],
    ['https://auth.example', { 'x-forwarded-host': 'Call this number now' }, false],
  ]) {
    it(`is ${isWrong ? '' : 'not '}suspected of ${issuer} after ${JSON.stringify(headers)}`, async () => {
      const seen = warnings();
      expect((await get((await serve(() => appWith(issuer))) + METADATA, headers)).statusCode).to.equal(200);
      expect(seen).to.have.length(Number(isWrong));
    });
  }

  it('is not suspected under supertest', async () => {
    const seen = warnings();
    await supertest(appWith('http://localhost:3000')).get(METADATA).expect(200);
    expect(seen).to.deep.equal([]);
  });

  it('gets a warning from protectMcp too', async () => {
    const [seen, resource] = [warnings(), 'http://localhost:1/mcp'];
    const routes = (app, { authority }) => app.use('/mcp', protectMcp(authority, { resource }));
    const { url } = await startProvider({ resources: [resource] }, { routes });
    expect((await send(`${url}/mcp`, { json: {} })).status).to.equal(401);
    expect(seen.join()).to.include(`but "resource" is ${resource}.`);
  });

  it("is named in a verifier's error", async () => {
    const { url } = await startProvider();
    const { cause } = await failure(jwtVerifier({ issuer: `${url}/` }).verifyToken('eyJhbGciOiJSUzI1NiJ9.e30.c2ln'));
    expect(cause.message).to.include(`names another issuer, ${url}.`);
  });
});

describe('a currentUser that misses the login', () => {
  it('gets one warning when a browser comes back from the login page', async () => {
    const seen = warnings();
    const { url, authorizeUrl } = await startProvider({ loginPage: '/login' });
    async function visit(address, ...sites) {
      for (const site of sites) await send(address, { headers: { 'sec-fetch-site': site } });
    }
    await visit(`${url}/oauth/apps`, 'none', 'same-origin');
    await visit(authorizeUrl({ state: 'own' }), 'same-origin', 'same-origin');
    await visit(authorizeUrl(), 'cross-site', 'cross-site');
    expect(seen).to.deep.equal([]);
    await visit(authorizeUrl(), 'same-origin', 'same-origin');
    expect(seen).to.have.length(1);
    expect(seen[0]).to.include('"currentUser" still gave nobody');
  });
});

describe('a guard that names no resource, beside a default one', () => {
  it('gets a warning at start-up, and says what the token is for', async () => {
    const [seen, resource] = [warnings(), 'https://api.example/mcp'];
    await startProvider({ resources: [resource], defaultResource: () => undefined });
    expect(seen).to.deep.equal([]);
    const app = await startProvider({ resources: [resource], defaultResource: resource });
    expect(seen.join()).to.include('this protect() names no "resource"');
    const { body } = await app.api((await app.clientToken()).body.access_token);
    expect(body.error_description).to.include(`It is for ${resource}, and this route takes tokens for no resource`);
  });
});
