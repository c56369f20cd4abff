// One server in a process of its own.
import { once } from 'node:events';
import { createServer } from 'node:http';

const { name, ...settings } = JSON.parse(process.env.BENCH);
const server = createServer({ keepAliveTimeout: 600_000 }).listen(0, '127.0.0.1');
await once(server, 'listening');
const issuer = `http://127.0.0.1:${server.address().port}`;

const { default: create } = await import(`./servers/${name}.js`);
server.on('request', await create({ issuer, ...settings }));
// Lets `--cpu-prof` write its file.
process.on('SIGTERM', () => process.exit());
console.log(`Ready on ${issuer}`);
