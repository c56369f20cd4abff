import type { IncomingMessage } from 'node:http';
import { untilNext } from '../http/middleware.js';
import { queryOf, replaceQuery } from '../http/request.js';
import { readParameters, toFields, type Parameters } from '../protocol/parameters.js';
import type { AnyCallback } from './types.js';

type Parse = (parameters: Parameters) => object;

const ours = new WeakMap<object, Parse>();

/** A grant's request phase in the plugin contract's form, from a function of the parameters. */
export function requestPhase(parse: Parse): (req: IncomingMessage) => object {
  const phase = (req: IncomingMessage): object => parse(readParameters(queryOf(req)));
  ours.set(phase, parse);
  return phase;
}

/** What a request phase finds. A plugin reads `req.query`: it gets a view with only strings, and the host's stays. */
export function runRequestPhase(phase: AnyCallback, req: IncomingMessage, parameters: Parameters): unknown {
  const parse = ours.get(phase);
  if (parse) return parse(parameters);
  const view = Object.create(req) as IncomingMessage;
  replaceQuery(view, toFields(parameters));
  return phase.length === 1 ? phase(view) : untilNext((done) => phase(view, done));
}
