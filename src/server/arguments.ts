/** The ways in which oauth2orize's methods are called, apart from their callbacks. */
import { isObject } from '../base/values.js';
import { demandCallback } from './callbacks.js';
import type { AnyCallback } from './types.js';

/** As in oauth2orize, `null`, `''` and `0` stand for an option that was left out. */
export function optionsIn<Options extends object>(given: Options | null | undefined): Options {
  const options = given ?? ({} as Options);
  const empty = Object.entries(options).filter(([, value]) => value === null || value === '' || value === 0);
  if (empty.length === 0) return options;
  const kept = { ...options, ...Object.fromEntries(empty.map(([name]) => [name, undefined])) };
  return Object.setPrototypeOf(kept, options) as Options;
}

/** Sorts out `([options], ...callbacks)`. */
export function splitOptions<Options extends object>(args: unknown[]): [Partial<Options>, ...unknown[]] {
  if (typeof args[0] === 'function') return [{}, ...args];
  return [optionsIn(args[0] as Options | undefined), ...args.slice(1)];
}

/** oauth2orize gives a list of middleware in some places, and applications spread it. */
export function spreadable<Made extends object>(middleware: Made): Made {
  return Object.assign(middleware, { [Symbol.iterator]: () => [middleware].values() });
}

/** Sorts out `grant()`'s `(module)`, `(type, module)`, `(type, parseRequest)` and `(type, phase, handle)`. */
export function grantArguments([first, second, third]: unknown[]): { type: string | undefined; phases: unknown } {
  if (isObject(first)) return { type: first.name as string | undefined, phases: first };
  const type = first as string | undefined;
  if (typeof second === 'function') return { type, phases: { request: second } };
  return { type, phases: typeof second === 'string' ? { [second]: third } : second };
}

/** Sorts out `exchange()`'s `(exchange)`, whose name is its grant type, and `(grantType, exchange)`. */
export function exchangeArguments([first, second]: unknown[]): { grantType: string; handle: AnyCallback } {
  const handle = second ?? first;
  demandCallback('exchange', handle);
  return { grantType: typeof first === 'string' ? first : second ? '*' : handle.name, handle };
}
