import express from 'express';
import { createProvider, MemoryStore } from '../../dist/index.js';
import { api, CLIENT, USER } from './common.js';

async function openStore(url) {
  if (!url) return new MemoryStore();
  if (url.startsWith('redis')) {
    const [{ createClient }, { RedisStore }] = await Promise.all([
      import('redis'),
      import('../../dist/store/redis/index.js'),
    ]);
    return new RedisStore(await createClient({ url }).connect());
  }
  const [{ default: mongoose }, { MongoStore }] = await Promise.all([
    import('mongoose'),
    import('../../dist/store/mongo/index.js'),
  ]);
  return new MongoStore(await mongoose.createConnection(url).asPromise());
}

export async function openProvider({ issuer, storeUrl, lifetimes }) {
  const provider = createProvider({
    issuer,
    store: await openStore(storeUrl),
    scopes: { read: 'Read' },
    currentUser: () => USER,
    lifetimes,
  });
  const { id: client_id, secret: client_secret, redirectUri, grants: grant_types } = CLIENT;
  const client = await provider.authority.clients.create({
    client_id,
    client_secret,
    redirect_uris: [redirectUri],
    grant_types,
  });
  // Leaves the user's consent.
  await provider.authority.issueCode({ client, user: USER });
  return provider;
}

export default async function grantwell(settings) {
  const provider = await openProvider(settings);
  return express()
    .use(provider.middleware)
    .get('/api', provider.protect({ scope: 'read' }), api);
}
