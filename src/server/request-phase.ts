import type { IncomingMessage } from 'node:http';
import { untilDone } from '../http/middleware.js';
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

/**
 * A plugin reads `req.query`, and finds only strings there. The host gets its own query back, unless the plugin has
 * changed it for those that follow.
 */
async function runPlugin(phase: AnyCallback, req: IncomingMessage, parameters: Parameters): Promise<unknown> {
  const [hosts, shown] = [Object.getOwnPropertyDescriptor(req, 'query'), toFields(parameters)];
  replaceQuery(req, { ...shown });
  try {
    return await (phase.length === 1 ? phase(req) : untilDone('request phase', req, (done) => phase(req, done)));
  } finally {
    const query = queryOf(req);
    if (JSON.stringify(query) !== JSON.stringify(shown)) Object.assign(parameters, readParameters(query));
    else if (hosts) Object.defineProperty(req, 'query', hosts);
    else Reflect.deleteProperty(req, 'query');
  }
}

/** What a request phase finds. */
export function runRequestPhase(phase: AnyCallback, req: IncomingMessage, parameters: Parameters): unknown {
  const parse = ours.get(phase);
  return parse ? parse(parameters) : runPlugin(phase, req, parameters);
}
