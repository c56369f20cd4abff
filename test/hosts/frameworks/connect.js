import connect from 'connect';
import { authenticateClient, BearerStrategy } from '../../../dist/index.js';
import { dialog, Passport, signIn } from '../../support/toolkit.js';
import { announce, port, provider, whoAmI } from './common.js';

const { server, authority } = provider;
const app = connect()
  .use(signIn)
  .use('/oauth/authorize/decision', server.decision())
  .use('/oauth/authorize', server.authorize(authority.validateRequest, authority.hasConsent))
  .use('/oauth/authorize', dialog)
  .use('/oauth/authorize', server.errorHandler({ mode: 'indirect' }))
  .use('/oauth/token', authenticateClient(authority))
  .use('/oauth/token', server.token())
  .use('/oauth/token', server.errorHandler())
  .use('/api', new Passport().use(new BearerStrategy(authority)).authenticate('bearer', { scope: 'read' }))
  .use('/api', whoAmI);
await announce(app.listen(port, '127.0.0.1'));
