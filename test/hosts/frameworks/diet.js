import { Server } from 'node:http';
import diet from 'diet';
import { announce, issuer, port, provider } from './common.js';

// Diet would listen on every interface, and tests stay on loopback.
const { listen } = Server.prototype;
Server.prototype.listen = function () {
  return listen.call(this, port, '127.0.0.1');
};

const app = diet({ silent: true });
const { server } = app.listen(issuer);

// Diet reads the body first, and turns digits into numbers. Keep the bytes as they came.
server.prependListener('request', (request) => {
  const chunks = [];
  request.on('data', (chunk) => chunks.push(chunk));
  request.bytes = new Promise((resolve) => request.on('end', () => resolve(Buffer.concat(chunks))));
});
const forDiet = (middleware) => async ($) => {
  $.request.body = await $.request.bytes;
  middleware($.request, $.response, () => $.return());
};

app.header(forDiet(provider.middleware));
app.post('/', ($) => $.end());
app.get('/api', forDiet(provider.protect({ scope: 'read' })), ($) => $.json({ user: $.request.user }));
await announce(server);
