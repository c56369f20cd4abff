import { authenticate, AuthenticationBindings, AuthenticationComponent } from '@loopback/authentication';
import { StrategyAdapter } from '@loopback/authentication-passport';
import { CoreTags, inject } from '@loopback/core';
import { get, RestApplication } from '@loopback/rest';
import { securityId } from '@loopback/security';
import { BearerStrategy } from '../../../dist/index.js';
import { issuer, port, provider } from './common.js';

class Controller {
  constructor(profile) {
    this.profile = profile;
  }
  whoAmI() {
    return { user: { id: this.profile[securityId] } };
  }
}
// What the decorators do in TypeScript.
const method = [Controller.prototype, 'whoAmI', Object.getOwnPropertyDescriptor(Controller.prototype, 'whoAmI')];
inject(AuthenticationBindings.CURRENT_USER)(Controller, undefined, 0);
authenticate('bearer')(...method);
get('/api')(...method);

const strategy = new BearerStrategy(provider.authority, { scope: 'read', requireUser: true });
const app = new RestApplication({ rest: { host: '127.0.0.1', port } });
app.component(AuthenticationComponent);
app
  .bind('authentication.strategies.bearer')
  .to(new StrategyAdapter(strategy, 'bearer', (user) => ({ [securityId]: user.id })))
  .tag({ [CoreTags.EXTENSION_FOR]: AuthenticationBindings.AUTHENTICATION_STRATEGY_EXTENSION_POINT_NAME });
app.controller(Controller);
app.mountExpressRouter('/', provider.middleware);
await app.start();
console.log(issuer);
