import type { IncomingMessage, ServerResponse } from 'node:http';
import { passThrough, untilNext, type Middleware } from '../../http/middleware.js';
import type { Site } from '../site.js';
import { replyOptions } from './errors.js';

/** The toolkit reads the user from the request. `req.user` is the host's, and may be someone else or nobody. */
export const userProperty = 'oauth2User';

/** Runs toolkit middleware as this user. An error goes to the client if it can, and is thrown for a page if not. */
export function asUser(
  site: Site,
): (step: Middleware, user: object | undefined, req: IncomingMessage, res: ServerResponse) => Promise<void> {
  const tellClient = site.server.errorHandler({ mode: 'indirect', ...replyOptions(site) });
  return async (step, user, req, res) => {
    Reflect.set(req, userProperty, user);
    await passThrough(step, req, res).catch((error: unknown) =>
      untilNext((next) => {
        tellClient(error, req, res, next);
      }),
    );
  };
}
