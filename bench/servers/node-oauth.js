import OAuthServer from '@node-oauth/express-oauth-server';
import express from 'express';
import { api, CLIENT, USER } from './common.js';
import { openTables } from './tables.js';

export default async function create({ storeUrl }) {
  const { clients, consents, codes, accessTokens, refreshTokens } = await openTables(storeUrl);
  await clients.create({ key: CLIENT.id, secret: CLIENT.secret, redirectUri: CLIENT.redirectUri });
  await consents.create({ key: `${USER.id} ${CLIENT.id}`, scope: ['read'] });
  const holders = ({ clientId, userId, scope }) => ({ client: { id: clientId }, user: { id: userId }, scope });

  const model = {
    async getClient(id, secret) {
      const row = await clients.find(id);
      return (
        row &&
        (secret === null || row.secret === secret) && { id, grants: CLIENT.grants, redirectUris: [row.redirectUri] }
      );
    },
    getUserFromClient: () => ({}),
    verifyScope: (token, scope) => scope.every((name) => token.scope.includes(name)),
    async saveToken(token, client, user) {
      const row = { clientId: client.id, userId: user.id, scope: token.scope };
      await Promise.all([
        accessTokens.create({ ...row, key: token.accessToken, expiresAt: token.accessTokenExpiresAt }),
        token.refreshToken &&
          refreshTokens.create({ ...row, key: token.refreshToken, expiresAt: token.refreshTokenExpiresAt }),
      ]);
      return { ...token, client, user };
    },
    async getAccessToken(accessToken) {
      const row = await accessTokens.find(accessToken);
      return row && { accessToken, accessTokenExpiresAt: row.expiresAt, ...holders(row) };
    },
    async getRefreshToken(refreshToken) {
      const row = await refreshTokens.find(refreshToken);
      return row && { refreshToken, refreshTokenExpiresAt: row.expiresAt, ...holders(row) };
    },
    revokeToken: async ({ refreshToken }) => Boolean(await refreshTokens.take(refreshToken)),
    async saveAuthorizationCode(code, client, user) {
      const { authorizationCode: key, codeChallenge: challenge, redirectUri, scope, expiresAt } = code;
      await codes.create({ key, challenge, redirectUri, scope, expiresAt, clientId: client.id, userId: user.id });
      return { ...code, client, user };
    },
    async getAuthorizationCode(authorizationCode) {
      const row = await codes.find(authorizationCode);
      return (
        row && { ...row, authorizationCode, codeChallenge: row.challenge, codeChallengeMethod: 'S256', ...holders(row) }
      );
    },
    revokeAuthorizationCode: async ({ authorizationCode }) => Boolean(await codes.take(authorizationCode)),
  };

  const oauth = new OAuthServer({ model });
  const authenticateHandler = {
    handle: async ({ query }) => (await consents.find(`${USER.id} ${query.client_id}`)) && USER,
  };
  return express()
    .get('/oauth/authorize', oauth.authorize({ authenticateHandler }))
    .post('/oauth/token', express.urlencoded(), oauth.token())
    .get('/api', oauth.authenticate({ scope: ['read'] }), api);
}
