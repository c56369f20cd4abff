// A provider in a process of its own, whose keys rotate every four seconds.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createProvider } from 'grantwell';
import { MongoStore } from 'grantwell/mongo';
import mongoose from 'mongoose';

const { STORE_URL, KEY_SECRET, ISSUER } = process.env;
const server = createServer().listen(0, '127.0.0.1');
await Promise.all([once(server, 'listening'), mongoose.connect(STORE_URL)]);
const url = `http://127.0.0.1:${server.address().port}`;

const { middleware } = createProvider({
  issuer: ISSUER ?? url,
  store: new MongoStore(mongoose.connection),
  currentUser: () => undefined,
  clients: [{ client_id: 'app', client_secret: KEY_SECRET, grant_types: ['client_credentials'] }],
  keySecret: KEY_SECRET,
  // A key is published half of this before it signs. A busy machine can take over a second to make one.
  keyRotationSeconds: 4,
  accessTokenFormat: 'jwt',
});
server.on('request', (req, res) => middleware(req, res, () => res.writeHead(404).end()));
console.log(url);
