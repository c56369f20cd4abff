import { demand } from '../base/misuse.js';
import { report, type ErrorReporter } from '../base/report.js';
import { isObject } from '../base/values.js';
import type { TransactionStore } from '../protocol/transaction.js';
import { exchangeArguments, grantArguments, optionsIn, spreadable } from './arguments.js';
import { demandCallback, takesOneObject } from './callbacks.js';
import { answeringExchange } from './exchanges/answering.js';
import type { Server } from './interface.js';
import { authorizationErrorHandler } from './middleware/authorization-error-handler.js';
import { authorize } from './middleware/authorize.js';
import { decision } from './middleware/decision.js';
import { errorHandler } from './middleware/error-handler.js';
import { resume } from './middleware/resume.js';
import type { Core } from './middleware/steps.js';
import { token } from './middleware/token.js';
import { createRegistry, PHASES, type Registry } from './registry.js';
import { createChain, type Chain, type Serializers } from './serializers.js';
import { customKeeper, type CallbackTransactionStore } from './transactions/custom.js';
import type { Keeper, TransactionOptions } from './transactions/keeper.js';
import { sessionKeeper } from './transactions/session.js';
import { sharedKeeper } from './transactions/shared.js';
import type { AnyCallback, ExchangeInput, IssueTokens } from './types.js';

export interface ServerOptions<Client = unknown> {
  /** Where transactions wait for the user's answer, such as `authority.transactions`. Default: the session. */
  store?: TransactionStore<Client> | CallbackTransactionStore;
  /** The default `onError` of this server's `errorHandler()`. */
  onError?: ErrorReporter;
}

function chooseKeeper(store: ServerOptions['store'], serializers: Serializers, server: object): Keeper {
  if (!store) return sessionKeeper(serializers);
  if ('load' in store) return customKeeper(store, server);
  demand('spend' in store, 'the store of createServer() keeps transactions. Pass { store: authority.transactions }.');
  return sharedKeeper(store, serializers);
}

function addGrant(registry: Registry, args: unknown[]): void {
  const { type, phases } = grantArguments(args);
  demand(
    isObject(phases) && PHASES.some((phase) => typeof phases[phase] === 'function'),
    'grant() takes a module such as grant.code(issue), or a type, a phase and a function.',
  );
  for (const phase of PHASES) {
    if (phases[phase]) registry.addGrant(type, phase, phases[phase] as AnyCallback);
  }
}

function addExchange(registry: Registry, args: unknown[]): void {
  const { grantType, handle } = exchangeArguments(args);
  if (!takesOneObject(handle)) {
    registry.addExchange(grantType, handle);
    return;
  }
  demand(typeof args[0] === 'string', 'name the grant type: server.exchange("urn:example:grant", issue).');
  const definition = { grantType, refusal: 'Invalid grant', read: () => ({}) };
  registry.addExchange(grantType, answeringExchange(definition, {}, handle as IssueTokens<ExchangeInput>));
}

/** Given a function it registers it; given a value and `done` it runs the chain, as legacy stores expect. */
function chainMethod(chain: Chain): (first: unknown, done?: AnyCallback) => void {
  return (first, done) => {
    if (typeof first === 'function') {
      chain.add(first as AnyCallback);
      return;
    }
    demandCallback('serializeClient() or deserializeClient()', done);
    chain
      .run(first)
      .then((value) => done(null, value))
      .catch(done)
      .catch(report);
  };
}

/** A server with no grants or exchanges yet. `Client` and `User` are your own types. */
export function createServer<Client = unknown, User = unknown>(options?: ServerOptions<Client>): Server<Client, User> {
  const { store, onError } = options ?? {};
  const registry = createRegistry();
  const serializers = { serialize: createChain('serializeClient'), deserialize: createChain('deserializeClient') };
  const authorizeWith = (...args: unknown[]) => authorize(core, args);
  const grantErrors = (given?: TransactionOptions) => spreadable(authorizationErrorHandler(core, optionsIn(given)));

  const server: Server<Client, User> = {
    grant(...args: unknown[]) {
      addGrant(registry, args);
      return server;
    },
    exchange(...args: unknown[]) {
      addExchange(registry, args);
      return server;
    },
    authorize: authorizeWith,
    authorization: authorizeWith,
    decision: (...args: unknown[]) => spreadable(decision(core, args)),
    resume: (...args: unknown[]) => spreadable(resume(core, args)),
    token: () => token(core),
    errorHandler: (given) => errorHandler({ onError, ...given }),
    authorizationErrorHandler: grantErrors,
    authorizationError: grantErrors,
    authorizeError: grantErrors,
    serializeClient: chainMethod(serializers.serialize),
    deserializeClient: chainMethod(serializers.deserialize),
  };
  const core: Core = { registry, store, keeper: chooseKeeper(store, serializers, server) };
  return server;
}
