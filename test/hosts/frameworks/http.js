import { createServer } from 'node:http';
import { announce, port, provider, whoAmI } from './common.js';

const guard = provider.protect({ scope: 'read' });
const server = createServer((req, res) => provider.middleware(req, res, () => guard(req, res, () => whoAmI(req, res))));
await announce(server.listen(port, '127.0.0.1'));
