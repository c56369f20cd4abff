/** The request behind a `req`, and the way by which its authority hears that it was refused. */
import type { IncomingMessage } from 'node:http';
import {
  LISTENER,
  newRequest,
  SERVED,
  type About,
  type Caller,
  type Endpoint,
  type Listener,
  type ServedRequest,
} from '../base/request.js';
import { withoutSecrets } from '../base/secrecy.js';
import { ipOf } from './address.js';

const AGENT_LENGTH = 256;

const whoSent = (req: IncomingMessage) => (): Caller => {
  const agent = (req as Partial<IncomingMessage>).headers?.['user-agent'];
  return { address: ipOf(req)?.toString(), userAgent: agent && withoutSecrets(agent.slice(0, AGENT_LENGTH)) };
};

export function served(req: IncomingMessage & { [SERVED]?: ServedRequest }): ServedRequest {
  const known = req[SERVED];
  if (known) return known;
  const request = newRequest(whoSent(req));
  Reflect.set(req, SERVED, request);
  return request;
}

/** Notes where a request has arrived. `owner` is the authority there, its `transactions`, or anything else. */
export function attend(req: IncomingMessage, owner: object | undefined, endpoint: Endpoint): ServedRequest {
  const request = served(req);
  request.endpoint = endpoint;
  request.caller ??= whoSent(req);
  request.listener = (owner as { [LISTENER]?: Listener } | undefined)?.[LISTENER] ?? request.listener;
  return request;
}

/** Only the first counts, since an error passes several of our middleware on its way out. */
export function tellRefused(req: IncomingMessage, why: unknown, about?: About): void {
  const request = served(req);
  if (request.wasRefused) return;
  request.wasRefused = true;
  request.about = { ...request.about, ...about };
  request.listener?.(request, why);
}
