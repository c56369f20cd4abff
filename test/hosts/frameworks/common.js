import { once } from 'node:events';
import { createProvider, MemoryStore } from '../../../dist/index.js';
import { CLIENT, SCOPES, userFromCookie } from '../../support/provider.js';

export const port = Number(process.env.PORT);
export const issuer = `http://127.0.0.1:${port}`;
export const provider = createProvider({
  issuer,
  store: new MemoryStore(),
  scopes: SCOPES,
  currentUser: userFromCookie,
});
await provider.authority.clients.create({ ...CLIENT, ...JSON.parse(process.env.CLIENT) });

export function whoAmI(req, res) {
  res.setHeader('content-type', 'application/json');
  res.end(JSON.stringify({ user: req.user }));
}

export async function announce(server) {
  if (!server.listening) await once(server, 'listening');
  console.log(issuer);
}
