import { expect } from 'chai';

import express4 from 'express4';
import fc from 'fast-check';
import { createServer, exchange, grant } from '../../dist/index.js';
import { express as express5 } from '../support/toolkit.js';
import { encode, expectError, send, serve } from '../support/http.js';

const HOSTS = {
  'Express 5': () => express5(),
  'Express 5, parsers': () => express5().use(express5.urlencoded(), express5.json()),
  'Express 5, extended': () =>
    express5()
      .set('query parser', 'extended')
      .use(express5.urlencoded({ extended: true }), express5.json()),
  'Express 5, raw': () => express5().use(express5.raw({ type: '*/*' })),
  'Express 4, JSON only': () => express4().use(express4.json()),
  'Express 4, simple': () => express4().use(express4.urlencoded({ extended: false })),
  'Express 4, extended': () => express4().use(express4.urlencoded({ extended: true }), express4.json()),
};

/** Answers with what its callbacks were given. */
function echo(app) {
  const server = createServer();
  server.exchange(
    exchange.clientCredentials(({ params, scope, resource }) => ({
      accessToken: 't',
      params: { seen: { params, scope, resource } },
    })),
  );
  server.grant(grant.code(({ scope, resource }) => JSON.stringify({ scope, resource })));
  const validate = ({ clientId }) => ({ client: clientId, redirectUri: 'https://app.example/cb' });
  app.get(
    '/authorize',
    server.authorize(validate, () => true),
    server.errorHandler({ mode: 'indirect' }),
    server.errorHandler(),
  );
  return app.post('/token', server.token(), server.errorHandler());
}

describe('reading requests', () => {
  let urls;
  beforeEach(async () => (urls = await Promise.all(Object.values(HOSTS).map((host) => serve(() => echo(host()))))));

  /** The reply, which must be the same from every host. */
  async function everywhere(path, options, from = urls) {
    const replies = await Promise.all(from.map((url) => send(url + path, options)));
    const gist = ({ status, body, sent }) => [status, body?.error ?? sent?.error, body?.seen, sent?.code, sent?.state];
    replies.forEach((reply, index) => expect(gist(reply), Object.keys(HOSTS)[index]).to.deep.equal(gist(replies[0])));
    return replies[0];
  }
  const token = (form) => everywhere('/token', { form: `grant_type=client_credentials&${form}` });

  it('gives the same strings for random forms and queries, whatever parser is in front', async () => {
    const name = fc.constantFrom(
      'scope',
      'state',
      'resource',
      'code',
      'other',
      'scope[]',
      'code[$ne]',
      'state[a][b]',
      'unknown[x]',
    );
    const value = fc.oneof(
      fc.constantFrom('', 'a  b a', '007', '%', '+&='),
      fc.string({ unit: 'grapheme', maxLength: 4 }),
    );
    const property = fc.asyncProperty(fc.array(fc.tuple(name, value), { maxLength: 4 }), async (pairs) => {
      const form = new URLSearchParams(pairs);
      const { status, body } = await token(form);
      await everywhere(`/authorize?response_type=code&client_id=c&${form}`);

      const given = (key) => form.getAll(key).filter(Boolean);
      const malformed = pairs.some(
        ([key]) => /^(scope|code|state)\[/.test(key) || (!/^(resource|unknown)/.test(key) && given(key).length > 1),
      );
      expect(status).to.equal(malformed ? 400 : 200);
      if (malformed) return;
      expect(body.seen.resource).to.deep.equal(given('resource'));
      for (const key of ['state', 'code', 'other']) expect(body.seen.params[key]).to.equal(given(key)[0]);
    });
    await fc.assert(property, { seed: 6749, numRuns: 120 });
  });

  it('splits scope on runs of spaces only, without repeats, up to 100', async () => {
    expect((await token('scope=+a++b,c+a+')).body.seen.scope).to.deep.equal(['a', 'b,c']);
    const scopes = (count) => encode({ scope: Array.from({ length: count }, (_, n) => n).join(' ') });
    expect((await token(scopes(100))).status).to.equal(200);
    expectError(await token(scopes(101)), 400, 'invalid_scope');
  });

  it('reads JSON, where a known parameter must be a string and an unknown one is dropped', async () => {
    const json = (more) => everywhere('/token', { json: { grant_type: 'client_credentials', ...more } });
    const { body } = await json({ scope: 'a', code: null, other: { $ne: 1 }, list: ['a', 'b'], resource: ['x', 'y'] });
    expect(body.seen).to.deep.equal({
      params: { grant_type: 'client_credentials', scope: 'a' },
      scope: ['a'],
      resource: ['x', 'y'],
    });
    for (const scope of [1, true, ['a'], { $ne: '' }]) expectError(await json({ scope }), 400, 'invalid_request');
  });

  it('reads a form under any charset label', async () => {
    const labelled = (label, form, from) =>
      everywhere(
        '/token',
        {
          form: `grant_type=client_credentials&${form}`,
          headers: { 'content-type': `Application/X-WWW-Form-Urlencoded${label}` },
        },
        from,
      );
    for (const label of [';charset=UTF-8', '; charset="utf-8"', ';charset=utf8', '; Charset=nonsense', ';']) {
      expect((await labelled(label, 'x=%C3%A9', urls.slice(0, 1))).body.seen.params.x).to.equal('é');
    }
    expect((await labelled('; charset=ISO-8859-1', 'x=%E9+a', urls.slice(0, 5))).body.seen.params.x).to.equal('é a');
  });

  it('refuses no body, a body of another type, and JSON that is broken or no object', async () => {
    expectError(await everywhere('/token?grant_type=client_credentials', { method: 'POST' }), 400, 'invalid_request');
    expectError(
      await everywhere('/token', { method: 'POST', body: 'grant_type=client_credentials' }),
      400,
      'invalid_request',
    );
    expectError(await everywhere('/token', { json: [] }), 400, 'invalid_request');
    const broken = await send(`${urls[0]}/token`, {
      form: '{"client_secret":"hush',
      headers: { 'content-type': 'application/json' },
    });
    expectError(broken, 400, 'invalid_request');
    expect(broken.text).to.not.include('hush');
  });

  it('passes an unknown number or boolean on as a string, and says that it reads no compressed body', async () => {
    const { body } = await everywhere('/token', {
      json: { grant_type: 'client_credentials', otp: 123456, trust: true },
    });
    expect(body.seen.params).to.include({ otp: '123456', trust: 'true' });
    expectError(
      await send(`${urls[0]}/token`, { form: 'x', headers: { 'content-encoding': 'gzip' } }),
      415,
      'invalid_request',
    );
  });

  it('answers 413 to a body over 64 KiB, announced or not', async () => {
    expect((await token(`x=${'a'.repeat(65_000)}`)).status).to.equal(200);
    expectError(await token(`x=${'a'.repeat(65_536)}`), 413, 'invalid_request');
    const body = ReadableStream.from([Buffer.from('x='), Buffer.alloc(66_000, 'a')]);
    expectError(await send(`${urls[0]}/token`, { form: '', body, duplex: 'half' }), 413, 'invalid_request');
  });
});
