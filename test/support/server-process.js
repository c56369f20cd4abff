// A hand-wired server in a process of its own, on the database that STORE_URL names.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { MongoStore } from 'grantwell/mongo';
import { RedisStore } from 'grantwell/redis';
import mongoose from 'mongoose';
import { createClient } from 'redis';
import { handWired } from './toolkit.js';

const { STORE_URL: url, PORT = 0 } = process.env;
const ignore = () => {};

// Each connection is as it comes, with no time-outs or concerns of the host's.
const store = url.startsWith('redis')
  ? new RedisStore(await createClient({ url }).on('error', ignore).connect())
  : new MongoStore((await mongoose.connect(url)).connection.on('error', ignore));

const { app, server: toolkit } = handWired('http://127.0.0.1', store, { onError: ignore });
app.use(toolkit.errorHandler());
const server = createServer({ keepAliveTimeout: 600_000 }, app).listen(PORT, '127.0.0.1');
await once(server, 'listening');
console.log(`http://127.0.0.1:${server.address().port}`);
