/** What a host adds to `provider.server` runs after the provider's own handlers, which never pass a request on. */
import { isObject } from '../base/values.js';
import { exchangeArguments, grantArguments } from '../server/arguments.js';
import type { AnyCallback } from '../server/types.js';

const INSTEAD =
  'To refuse, narrow or add to what it grants, use the "policy" option; to replace it, wire createAuthority() by hand.';

/** Each method's type among its arguments, if what it registers could answer a request. */
const TYPE_IN = {
  exchange: (args: unknown[]) => exchangeArguments(args).grantType,
  grant(args: unknown[]) {
    const { type = '*', phases } = grantArguments(args);
    return isObject(phases) && phases.response ? type : undefined;
  },
};

function before(server: object, method: string, look: (args: unknown[]) => void): void {
  const original = Reflect.get(server, method) as AnyCallback;
  Reflect.set(server, method, (...args: unknown[]) => {
    look(args);
    return original(...args);
  });
}

/** Notes what `wire` registers, and from then on warns of whatever that would keep from running. */
export function warnOfDeadExtensions(server: object, wire: () => void): void {
  let isWiring = true;
  for (const [method, typeIn] of Object.entries(TYPE_IN)) {
    const taken: string[] = [];
    before(server, method, (args) => {
      const type = typeIn(args);
      if (type && isWiring) taken.push(type);
      const hidden = taken.filter((own) => type === own || type === '*');
      if (isWiring || hidden.length === 0) return;
      process.emitWarning(
        `Grantwell: this provider.server.${method}() is never called for ${hidden.join(', ')}, which the provider answers itself. ${INSTEAD}`,
      );
    });
  }
  wire();
  isWiring = false;

  before(server, 'serializeClient', ([first]) => {
    if (typeof first !== 'function') return;
    process.emitWarning(
      'Grantwell: the provider keeps its own clients in transactions, and its pages do not work with a serializeClient() of yours.',
    );
  });
}
