import { openProvider } from './grantwell.js';

export default async function bare(settings) {
  const { middleware, protect } = await openProvider(settings);
  const guard = protect({ scope: 'read' });
  const api = (res) => res.setHeader('Content-Type', 'application/json').end('{"ok":true}');
  return (req, res) => middleware(req, res, () => guard(req, res, () => api(res)));
}
