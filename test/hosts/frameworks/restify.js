import restify from 'restify';
import { announce, port, provider } from './common.js';

// Restify counts a request as in flight until its chain has ended.
const forRestify = (middleware) => (req, res, next) => {
  const end = () => next(false);
  res.once('close', end);
  middleware(req, res, (error) => {
    res.off('close', end);
    next(error);
  });
};

const server = restify.createServer();
server.pre(forRestify(provider.middleware));
server.use(restify.plugins.queryParser(), restify.plugins.bodyParser());
server.get(
  '/api',
  forRestify(provider.protect({ scope: 'read' })),
  async (req, res) => void res.send({ user: req.user }),
);
await announce(server.listen(port, '127.0.0.1'));
