import { adapt, takesOneObject } from './callbacks.js';
import type { AnyCallback } from './types.js';

/** A chain of `serializeClient` or `deserializeClient` callbacks. The first that does not pass decides. */
export interface Chain {
  add(callback: AnyCallback): void;
  isEmpty(): boolean;
  /** `false` only from the deserializers: the client is gone. */
  run(value: unknown): Promise<unknown>;
}

export interface Serializers {
  serialize: Chain;
  deserialize: Chain;
}

export function createChain(name: 'serializeClient' | 'deserializeClient'): Chain {
  const links: AnyCallback[] = [];
  const mayRefuse = name === 'deserializeClient';

  return {
    add: (callback) => void links.push(callback),
    isEmpty: () => links.length === 0,

    async run(value) {
      for (const link of links) {
        let result: unknown;
        try {
          result = await adapt(name, link)(value);
        } catch (error) {
          if (error === 'pass') continue;
          throw error;
        }
        if (result) return result;
        // `done()` with nothing passes, where returning nothing refuses.
        if (mayRefuse && (result !== undefined || takesOneObject(link))) return false;
      }
      throw new Error(
        `Grantwell: no ${name}() callback handled this client. Register one, or give createServer() a store.`,
      );
    },
  };
}
