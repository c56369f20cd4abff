import express from 'express4';
import { announce, port, provider, whoAmI } from './common.js';

const app = express()
  .use(express.json(), provider.middleware)
  .get('/api', provider.protect({ scope: 'read' }), whoAmI);
await announce(app.listen(port, '127.0.0.1'));
