/** From functions that take the context first, to the methods of an authority. */
import type { Caller, Listener } from '../base/request.js';
import { during, type Context } from './context.js';
import { requestOf } from './hand-over.js';
import { listenerOf } from './telling.js';

type Bound<Group> = {
  [Name in keyof Group]: Group[Name] extends (context: Context, ...args: infer Args) => infer Result
    ? (...args: Args) => Result
    : never;
};

type Method = (context: Context, ...args: never[]) => unknown;

const always = (caller: Caller) => (): Caller => caller;

/** The context of one call. What a request was about so far still holds while our middleware is answering it. */
function contextFor(context: Context, listener: Listener, input: unknown): Context {
  const request = requestOf(context, input);
  const own = during(context, request);
  own.about = request?.answering ? { ...request.about } : {};
  if (!request) return own;
  [request.about, request.listener] = [own.about, listener];
  // Read now, since a closed connection has no address. And let go of the `req`, which a client in hand would keep alive.
  const caller = context.events.isHeard() ? request.caller?.() : undefined;
  request.caller = caller && always(caller);
  return own;
}

/** Each method has one parameter, by which the toolkit knows that it takes one object. `prefix` leads its name in a span. */
export function bindAll<Group extends Record<string, Method>>(
  context: Context,
  prefix: string,
  group: Group,
): Bound<Group> {
  const listener = listenerOf(context);
  const bind =
    (name: string, method: Method) =>
    (first: never, ...rest: never[]): unknown => {
      const [own, { observer }] = [contextFor(context, listener, first), context.observed];
      if (!observer) return method(own, first, ...rest);
      return observer.step(name, () => method(own, first, ...rest), own.about ?? {}, own.request?.endpoint);
    };
  return Object.fromEntries(
    Object.entries(group).map(([name, method]) => [name, bind(prefix + name, method)]),
  ) as Bound<Group>;
}
