// A client's own web site, on loopback, under names that only the test's resolver knows.
import { once } from 'node:events';
import { createServer } from 'node:https';
import selfsigned from 'selfsigned';
import { afterTest } from './lifetime.js';

const altNames = [
  ...['agent.test', '*.agent.test', 'localhost'].map((value) => ({ type: 2, value })),
  { type: 7, ip: '127.0.0.1' },
];
let certificate;

/** `pages` holds JSON or a request handler by path, and `otherwise` answers the rest. `fetcher` is the option that reaches it. */
export async function startSite(otherwise = (req, res) => res.writeHead(404).end()) {
  const { cert, private: key } = await (certificate ??= selfsigned.generate(
    [{ name: 'commonName', value: 'agent.test' }],
    {
      keyType: 'ec',
      algorithm: 'sha256',
      extensions: [{ name: 'subjectAltName', altNames }],
    },
  ));
  const [pages, requests] = [{}, []];
  const server = createServer({ cert, key }, (req, res) => {
    requests.push(req);
    const page = pages[req.url] ?? otherwise;
    if (typeof page === 'function') page(req, res);
    else sendJson(res, page);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const stop = () => server.close().closeAllConnections();
  afterTest(stop);
  const lookup = (name, options, done) => done(null, [{ address: '127.0.0.1', family: 4 }]);
  return {
    url: `https://agent.test:${server.address().port}`,
    pages,
    requests,
    stop,
    cert,
    fetcher: { lookup, ca: cert },
  };
}

export function sendJson(res, json, headers) {
  res.writeHead(200, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(json));
}
