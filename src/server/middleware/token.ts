import { trace } from '../../base/trace.js';
import { readBodyParameters } from '../../http/body.js';
import { extras, middleware, type Middleware } from '../../http/middleware.js';
import { orMisplaced } from '../../http/misplaced.js';
import { attend } from '../../http/served.js';
import { printable, TokenError } from '../../protocol/errors.js';
import { toFields } from '../../protocol/parameters.js';
import { asClass, missingParameter, refused } from '../../protocol/refusals.js';
import type { Core } from './steps.js';

/** RFC 6749 §3.2: hands the request to the exchanges for its grant type. */
export function token({ registry, store }: Core): Middleware {
  return middleware(async (req, res) => {
    attend(req, store, 'token');
    const read = await readBodyParameters(req).catch((error: unknown) => Promise.reject(asClass(TokenError, error)));
    // Plugins read `req.body`, and must find only strings there.
    extras(req).body = toFields(read);

    const { grant_type: grantType } = read.params;
    trace('token request for %j', grantType);
    await registry.exchange(grantType, req, res);

    if (grantType === undefined) throw asClass(TokenError, orMisplaced(req, missingParameter('grant_type')));
    throw refused('unknownGrantType', { quote: printable(grantType) });
  });
}
