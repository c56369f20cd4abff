import type { IncomingMessage } from 'node:http';
import { authenticateClient } from '../../../endpoints/authenticate-client.js';
import { jsonEndpoint } from '../../../endpoints/json-endpoint.js';
import { readBody } from '../../../http/body.js';
import { extras, passThrough, type Middleware } from '../../../http/middleware.js';
import { JWT_BEARER } from '../../../protocol/grant-types.js';
import { invalidRequest } from '../../../protocol/refusals.js';
import type { Site } from '../../site.js';

/** At a grant's own path, `grant_type` may be left out and may not be another. */
async function assumeGrantType(req: IncomingMessage, grantType: string): Promise<void> {
  const body = await readBody(req);
  if (body.grant_type && body.grant_type !== grantType) throw invalidRequest(`This address is for ${grantType} only`);
  extras(req).body = { ...body, grant_type: grantType };
}

export function tokenEndpoint({ authority, server, settings }: Site, grantType?: string): Middleware {
  const authenticate = authenticateClient(authority, { allowBareAssertion: settings.grants.includes(JWT_BEARER) });
  const token = server.token();

  return jsonEndpoint(
    { at: [authority, 'token'], methods: ['POST'], cors: true, onError: settings.onError },
    async (req, res) => {
      if (grantType) await assumeGrantType(req, grantType);
      await passThrough(authenticate, req, res);
      await passThrough(token, req, res);
    },
  );
}
