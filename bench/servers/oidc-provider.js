import { generateKeyPairSync } from 'node:crypto';
import express from 'express';
import mongoose from 'mongoose';
import Provider from 'oidc-provider';
import { api, CLIENT, USER } from './common.js';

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

export default async function create({ issuer, storeUrl }) {
  if (storeUrl) await mongoose.connect(storeUrl, { ignoreUndefined: true });
  const adapters = {};
  const adapter = (name) => (adapters[name] ??= storeUrl ? mongoAdapter(name) : memoryAdapter());
  const { id: client_id, secret: client_secret, redirectUri, grants: grant_types } = CLIENT;
  await adapter('Client').upsert(client_id, { client_id, client_secret, redirect_uris: [redirectUri], grant_types });

  const provider = new Provider(issuer, {
    adapter,
    jwks: { keys: [generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' })] },
    routes: { authorization: '/authorize' },
    findAccount: (ctx, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    issueRefreshToken: () => true,
    rotateRefreshToken: true,
    expiresWithSession: () => false,
    ttl: {
      AccessToken: 3600,
      ClientCredentials: 3600,
      RefreshToken: 86_400,
      Grant: 86_400,
      Session: 86_400,
      Interaction: 600,
    },
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      resourceIndicators: {
        defaultResource: () => RESOURCE,
        useGrantedResource: () => true,
        getResourceServerInfo: () => ({ scope: 'read', accessTokenFormat: 'opaque' }),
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
