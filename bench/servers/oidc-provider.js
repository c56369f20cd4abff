import { generateKeyPairSync } from 'node:crypto';
import express from 'express';
import mongoose from 'mongoose';
import Provider from 'oidc-provider';
import { api, CLIENT, KEY_CLIENT, USER } from './common.js';
import { postgresTables } from './postgres.js';

const RESOURCE = 'https://api.example';
const now = () => Math.floor(Date.now() / 1000);

/** Its own memory adapter keeps only the last thousand records. */
function memoryAdapter() {
  const [rows, byUid] = [new Map(), new Map()];
  return {
    async upsert(id, payload) {
      rows.set(id, payload);
      if (payload.uid) byUid.set(payload.uid, payload);
    },
    find: async (id) => rows.get(id),
    findByUid: async (uid) => byUid.get(uid),
    consume: async (id) => void (rows.get(id).consumed = now()),
    destroy: async (id) => void rows.delete(id),
  };
}

/** On the driver itself, as its guide has it. */
function mongoAdapter(name) {
  const rows = mongoose.connection.db.collection(name);
  rows.createIndex({ expiresAt: 1 }, { expireAfterSeconds: 0 });
  if (name === 'Session') rows.createIndex({ 'payload.uid': 1 });
  return {
    upsert: (_id, payload, seconds) =>
      rows.updateOne(
        { _id },
        { $set: { payload, ...(seconds && { expiresAt: new Date(Date.now() + seconds * 1000) }) } },
        { upsert: true },
      ),
    find: async (_id) => (await rows.findOne({ _id }))?.payload,
    findByUid: async (uid) => (await rows.findOne({ 'payload.uid': uid }))?.payload,
    consume: (_id) => rows.updateOne({ _id }, { $set: { 'payload.consumed': now() } }),
    destroy: (_id) => rows.deleteOne({ _id }),
  };
}

function postgresAdapter(table) {
  const query = async (...args) => (await table).query(...args);
  const UPSERT = 'INSERT INTO # VALUES ($1, $2, $3) ON CONFLICT (key) DO UPDATE SET data = $2, expires_at = $3';
  return {
    upsert: (id, payload, seconds) => query(UPSERT, id, payload, seconds && new Date(Date.now() + seconds * 1000)),
    find: (id) => query('SELECT data FROM # WHERE key = $1', id),
    findByUid: (uid) => query("SELECT data FROM # WHERE data->>'uid' = $1", uid),
    consume: (id) => query('UPDATE # SET data = data || $2 WHERE key = $1', id, { consumed: now() }),
    destroy: (id) => query('DELETE FROM # WHERE key = $1', id),
  };
}

async function adapterMaker(storeUrl) {
  if (!storeUrl) return memoryAdapter;
  if (storeUrl.startsWith('postgres')) {
    const open = postgresTables(storeUrl);
    return (name) => postgresAdapter(open(name));
  }
  await mongoose.connect(storeUrl, { ignoreUndefined: true });
  return mongoAdapter;
}

export default async function create({ issuer, storeUrl, setup, clientKey }) {
  const [make, adapters] = [await adapterMaker(storeUrl), {}];
  const adapter = (name) => (adapters[name] ??= make(name));
  const { id: client_id, secret: client_secret, redirectUri, grants: grant_types } = CLIENT;
  await adapter('Client').upsert(client_id, { client_id, client_secret, redirect_uris: [redirectUri], grant_types });
  await adapter('Client').upsert(KEY_CLIENT.id, {
    client_id: KEY_CLIENT.id,
    redirect_uris: [redirectUri],
    grant_types,
    token_endpoint_auth_method: 'private_key_jwt',
    jwks: { keys: [clientKey] },
  });

  const provider = new Provider(issuer, {
    adapter,
    jwks: { keys: [generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' })] },
    routes: { authorization: '/authorize', introspection: '/introspect' },
    findAccount: (ctx, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    issueRefreshToken: () => true,
    rotateRefreshToken: true,
    expiresWithSession: () => false,
    ttl: {
      AccessToken: 3600,
      IdToken: 3600,
      ClientCredentials: 3600,
      RefreshToken: 86_400,
      Grant: 86_400,
      Session: 86_400,
      Interaction: 600,
    },
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      introspection: { enabled: true, allowedPolicy: () => true },
      resourceIndicators: {
        defaultResource: () => RESOURCE,
        useGrantedResource: () => true,
        getResourceServerInfo: () => ({ scope: 'read', accessTokenFormat: setup === 'jwt' ? 'jwt' : 'opaque' }),
      },
    },
  });

  // It ships no guard, so this looks the token up directly, which is the fastest way, and tells the route who calls.
  async function guard(req, res, next) {
    const token = await provider.AccessToken.find(req.headers.authorization.slice('Bearer '.length));
    if (!token?.scopes.has('read')) return res.sendStatus(401);
    req.user = { id: token.accountId };
    req.authInfo = token;
    next();
  }

  async function signInAndConsent(req, res) {
    const grant = new provider.Grant({ accountId: USER.id, clientId: client_id });
    grant.addOIDCScope('openid');
    grant.addResourceScope(RESOURCE, 'read');
    await provider.interactionFinished(req, res, {
      login: { accountId: USER.id },
      consent: { grantId: await grant.save() },
    });
  }

  return express()
    .use('/oauth', provider.callback())
    .get('/api', guard, api)
    .get('/interaction/:uid', signInAndConsent);
}
