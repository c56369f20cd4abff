import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Authority } from '../authority/interface.js';
import type { Answer } from '../base/awaitable.js';
import { demand, isPositive } from '../base/misuse.js';
import { isObject, pick } from '../base/values.js';
import { addressOf } from '../http/address.js';
import { bodyType, readBody } from '../http/body.js';
import { fieldText } from '../http/form.js';
import type { HostRequest, Middleware } from '../http/middleware.js';
import { sendEmpty, sendJson } from '../http/reply.js';
import { queryOf } from '../http/request.js';
import { challenge, parseAuthorization } from '../protocol/challenge.js';
import type { Allowance, ClientMetadata, ClientWithSecret } from '../protocol/client.js';
import { OAuth2Error } from '../protocol/errors.js';
import { isSecureUrl } from '../protocol/issuer.js';
import { appendToUri } from '../protocol/redirect-uri.js';
import { invalidMetadata } from '../protocol/refusals.js';
import { demandAuthority, onBehalfOf } from './authenticate-client.js';
import { jsonEndpoint, type EndpointOptions } from './json-endpoint.js';

/** Decides on a registration or an update of one: `true`, an allowance that widens or narrows it, or `false`. */
export type ApproveRegistration = (input: { metadata: ClientMetadata; req: HostRequest }) => Answer<Allowance | true>;

export interface RegistrationEndpointOptions extends EndpointOptions {
  /** This endpoint's public address. */
  url: string;
  /** Default: approves everyone, with no privileges. */
  approve?: ApproveRegistration;
  /** How many registrations one address may try in an hour. Default 30. */
  perHour?: number;
}

/** Dynamic client registration (RFC 7591) by POST, and its management (RFC 7592) by GET, PUT and DELETE. */
export function registration(authority: Authority, options: RegistrationEndpointOptions): Middleware {
  demandAuthority('endpoint.registration()', authority);
  demand(isObject(options), 'endpoint.registration() takes an authority, then { url }.');
  const { url, approve, perHour, onError } = pick(options, ['url', 'approve', 'perHour', 'onError']);
  demand(isSecureUrl(url), '"url" must be the public https address of the registration endpoint.');
  demand(perHour === undefined || isPositive(perHour), 'the number of registrations per hour must be positive.');

  async function requestOf(req: IncomingMessage) {
    if (bodyType(req.headers) !== 'json') throw invalidMetadata('Send the client metadata as JSON');
    return {
      metadata: await readBody(req),
      perHour,
      approve: approve && ((metadata: ClientMetadata) => approve({ metadata, req: req })),
    };
  }

  /** RFC 7591 §3.2.1, RFC 7592 §3. */
  const information = (client: ClientWithSecret, token: string): object => ({
    ...client,
    client_secret_expires_at: client.client_secret && 0,
    registration_access_token: token,
    registration_client_uri: appendToUri(url, 'query', { client_id: client.client_id }),
  });

  async function answer(req: IncomingMessage, res: ServerResponse): Promise<void> {
    const { registrations } = onBehalfOf(req, authority);
    if (req.method === 'POST') {
      const client = await registrations.create({ ...(await requestOf(req)), address: addressOf(req) });
      sendJson(res, 201, information(client, client.registration_access_token));
      return;
    }

    const header = parseAuthorization(req.headers.authorization);
    const access = {
      clientId: fieldText(queryOf(req).client_id),
      token: header?.scheme === 'bearer' ? header.credentials : '',
    };
    if (req.method === 'DELETE') {
      await registrations.remove(access);
      sendEmpty(res, 204);
      return;
    }
    const client = await (req.method === 'PUT'
      ? registrations.update({ ...access, ...(await requestOf(req)) })
      : registrations.get(access));
    sendJson(res, 200, information(client, access.token));
  }

  return jsonEndpoint(
    { at: [authority, 'register'], methods: ['POST', 'GET', 'PUT', 'DELETE'], cors: true, onError },
    (req, res) =>
      answer(req, res).catch((error: unknown) => {
        const status = error instanceof OAuth2Error && error.status;
        if (status === 401) res.setHeader('WWW-Authenticate', challenge('Bearer', { error: 'invalid_token' }));
        if (status === 429) res.setHeader('Retry-After', '3600');
        throw error;
      }),
  );
}
