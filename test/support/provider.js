import { randomUUID } from 'node:crypto';
import express from 'express';
import { createProvider, MemoryStore } from 'grantwell';
import { agent, basic, bearer, encode, pkce, send, serve, transactionIn } from './http.js';

export const SCOPES = { read: 'Read your notes', write: 'Change your notes', admin: 'Run the site' };
export const CALLBACK = 'https://app.example/cb';
export const DEVICE = 'urn:ietf:params:oauth:grant-type:device_code';
export const JWT_GRANT = 'urn:ietf:params:oauth:grant-type:jwt-bearer';
export const EXCHANGE = 'urn:ietf:params:oauth:grant-type:token-exchange';
export const ACCESS_TOKEN = 'urn:ietf:params:oauth:token-type:access_token';
export const CLIENT = {
  client_name: 'Test app',
  redirect_uris: [CALLBACK],
  grant_types: ['authorization_code', 'refresh_token', 'client_credentials'],
  scope: 'read write',
};

/** Tests sign in by sending a `user` cookie. */
export function userFromCookie(req) {
  const id = /(?:^|; )user=([^;]+)/.exec(req.headers.cookie ?? '')?.[1];
  return id && { id, name: `User ${id}` };
}

export const whoAmI = (req, res) => res.json({ user: req.user, info: req.authInfo });

/** Plays the client and the user against any server with the default paths. */
export function actors(url, client, userId = randomUUID()) {
  const browser = agent(url, { user: userId });
  const post = (path, form, { headers, as = client } = {}) =>
    as.client_secret
      ? send(url + path, { form, headers: { ...basic(as.client_id, as.client_secret), ...headers } })
      : send(url + path, { form: { client_id: as.client_id, ...form }, headers });
  const token = (form, options) => post('/oauth/token', form, options);
  const authorizeUrl = (params) =>
    `${url}/oauth/authorize?${encode({ response_type: 'code', client_id: client.client_id, redirect_uri: CALLBACK, ...params })}`;
  const authorize = (params) => browser(authorizeUrl(params));
  const decide = (page, form, headers) =>
    browser(`${url}/oauth/authorize/decision`, { form: { transaction_id: transactionIn(page), ...form }, headers });
  const redeem = (code, form, options) =>
    token({ grant_type: 'authorization_code', code, redirect_uri: CALLBACK, ...form }, options);

  /** The redirect back to the client, after consent if that is asked for. */
  async function approve(params) {
    const reply = await authorize(params);
    return reply.location ? reply : decide(reply);
  }

  async function connect(params, options) {
    const { code_verifier, challenge } = pkce();
    const { sent } = await approve({ ...challenge, ...params });
    return (await redeem(sent.code, { code_verifier }, options)).body;
  }

  return {
    url,
    client,
    userId,
    browser,
    post,
    token,
    authorizeUrl,
    authorize,
    decide,
    approve,
    redeem,
    connect,
    refresh: (refresh_token, form, options) => token({ grant_type: 'refresh_token', refresh_token, ...form }, options),
    clientToken: (form, options) => token({ grant_type: 'client_credentials', ...form }, options),
    exchange: (subject_token, form, options) =>
      token({ grant_type: EXCHANGE, subject_token, subject_token_type: ACCESS_TOKEN, ...form }, options),
    api: (accessToken, path = '/api') => send(url + path, bearer(accessToken)),
  };
}

/**
 * A provider on Express 5 with one client, and `/api` guarded by the scope `read`. `options` may be a function of the
 * address.
 */
export async function startProvider(options = {}, { client: metadata, before, routes } = {}) {
  let provider;
  const errors = [];
  const url = await serve((issuer) => {
    const given = typeof options === 'function' ? options(issuer) : options;
    const onError = (error) => errors.push(error);
    provider = createProvider({
      issuer,
      store: new MemoryStore(),
      scopes: SCOPES,
      currentUser: userFromCookie,
      onError,
      ...given,
    });
    const app = express();
    before?.(app, provider);
    app.use(provider.middleware).all('/api', provider.protect({ scope: 'read' }), whoAmI);
    routes?.(app, provider, issuer);
    return app;
  });
  const { authority } = provider;
  const addClient = (more) => authority.clients.create({ ...CLIENT, ...more });
  return { ...actors(url, await addClient(metadata)), provider, authority, errors, addClient };
}
