// Checks the token, counts the request, and streams it to the API with the caller's verified identity.
import { unescape } from 'node:querystring';
import express from 'express';
import { createProxyMiddleware } from 'http-proxy-middleware';
import { RateLimiterMemory } from 'rate-limiter-flexible';

/** The API might resolve such a path to one that has a stricter rule. */
function refuseAmbiguousPaths(req, res, next) {
  const [path] = req.url.split('?');
  if (!path.startsWith('/') || /\/\.\.?(\/|$)|\/\/|[\\;#]|%(2e|2f|5c|25|(?![\da-f]{2}))/i.test(path))
    res.status(400).json({ error: 'ambiguous_path' });
  else next();
}

/** With several processes, use the package's Redis or MongoDB limiter. */
function rateLimit({ by, requests, seconds }) {
  const limiter = new RateLimiterMemory({ points: requests, duration: seconds });
  return async (req, res, next) => {
    const { userId, clientId } = req.authInfo ?? {};
    const caller =
      by === 'user' && userId
        ? `user ${userId}`
        : by !== 'address' && clientId
          ? `client ${clientId}`
          : `address ${req.ip}`;
    const { consumedPoints, remainingPoints, msBeforeNext } = await limiter.consume(caller).catch((refusal) => {
      if (refusal instanceof Error) throw refusal;
      return refusal;
    });
    res.set({ 'RateLimit-Limit': requests, 'RateLimit-Remaining': remainingPoints });
    if (consumedPoints <= requests) return next();
    res
      .set('Retry-After', Math.ceil(msBeforeNext / 1000))
      .status(429)
      .json({ error: 'too_many_requests' });
  };
}

/** The API believes these headers, so none of the caller's may get through, in any spelling. */
function vouch(req, res, next) {
  for (const name of Object.keys(req.headers)) {
    if (/^x[-_]auth[-_]|^(authorization|dpop|cookie)$/.test(name)) delete req.headers[name];
  }
  const { clientId, userId, scope } = req.authInfo ?? {};
  if (clientId)
    Object.assign(req.headers, { 'x-auth-client': encodeURIComponent(clientId), 'x-auth-scope': scope.join(' ') });
  if (userId) req.headers['x-auth-user'] = encodeURIComponent(userId);
  next();
}

function proxyTo(target) {
  const error = (cause, req, res) => (res.headersSent ? res.destroy() : res.status(502).json({ error: 'bad_gateway' }));
  return createProxyMiddleware({ target, changeOrigin: true, proxyTimeout: 30_000, on: { error } });
}

/** The first rule that matches a request's method, and its path or a parent of it, decides. */
export function createGateway(provider, rules, defaultTarget) {
  const app = express().disable('x-powered-by');
  app.use(provider.middleware, refuseAmbiguousPaths);

  for (const { path, methods, scope, limit, target = defaultTarget } of rules) {
    const guard = scope ? [provider.protect({ scope })] : [];
    const steps = express.Router().use(...guard, rateLimit(limit), vouch, proxyTo(target));
    app.use((req, res, next) => {
      const matches =
        methods.includes(req.method) && `${unescape(req.path)}/`.toLowerCase().startsWith(`${path.toLowerCase()}/`);
      return matches ? steps(req, res, next) : next();
    });
  }
  return app.use((req, res) => res.status(404).json({ error: 'not_found' }));
}
