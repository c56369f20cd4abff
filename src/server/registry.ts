import type { IncomingMessage, ServerResponse } from 'node:http';
import { asFailure, untilNext, type Next } from '../http/middleware.js';
import type { AuthorizationRequest } from '../protocol/authorization-request.js';
import { responseTypeWords } from '../protocol/grant-types.js';
import type { Parameters } from '../protocol/parameters.js';
import { runRequestPhase } from './request-phase.js';
import type { AnyCallback, Transaction } from './types.js';

export const PHASES = ['request', 'response', 'error'] as const;
export type Phase = (typeof PHASES)[number];

interface Layer {
  /** `undefined` matches every type. */
  type: string | undefined;
  handle: AnyCallback;
}

/** The grants and exchanges of one server. Each runs in the order of registration, until one answers. */
export interface Registry {
  addGrant(type: string | undefined, phase: Phase, handle: AnyCallback): void;
  addExchange(type: string | undefined, handle: AnyCallback): void;
  /** Adds what each request phase finds to `request`. */
  parse(request: AuthorizationRequest, req: IncomingMessage, parameters: Parameters): Promise<void>;
  /** Resolves only if no grant answered. */
  respond(transaction: Transaction, res: ServerResponse, complete: () => Promise<unknown>): Promise<void>;
  /** Resolves, with the error to pass on, only if no grant answered. */
  respondToError(error: unknown, transaction: Transaction, res: ServerResponse): Promise<unknown>;
  /** Resolves only if no exchange answered. */
  exchange(grantType: string | undefined, req: IncomingMessage, res: ServerResponse): Promise<void>;
}

/** An exchange with no name is not one: under oauth2orize it never runs. */
const isWildcard = (type: string | null | undefined): boolean => (type ?? '*') === '*';
const normalise = (responseType: string | undefined): string => responseTypeWords(responseType).join(' ');

function matching(layers: Layer[], type: string | undefined): AnyCallback[] {
  return layers.filter((layer) => layer.type === undefined || layer.type === type).map((layer) => layer.handle);
}

/** `complete` in the plugin contract's form. What the plugin's `done` throws goes to its `next`. */
function completing(complete: () => Promise<unknown>, next: Next): (done: (error?: unknown) => unknown) => void {
  return (done) => {
    complete()
      .then(
        () => done(),
        (error: unknown) => done(asFailure(error)),
      )
      .catch((error: unknown) => {
        next(asFailure(error));
      });
  };
}

export function createRegistry(): Registry {
  const grants: Record<Phase, Layer[]> = { request: [], response: [], error: [] };
  const exchanges: Layer[] = [];
  const phase = (name: Phase, request: AuthorizationRequest): AnyCallback[] =>
    matching(grants[name], normalise(request.type));

  return {
    addGrant(type, name, handle) {
      grants[name].push({ type: isWildcard(type) ? undefined : normalise(type), handle });
    },

    addExchange(type, handle) {
      exchanges.push({ type: isWildcard(type) ? undefined : type, handle });
    },

    async parse(request, req, parameters) {
      for (const handle of phase('request', request)) {
        Object.assign(request, await runRequestPhase(handle, req, parameters));
      }
    },

    async respond(transaction, res, complete) {
      for (const handle of phase('response', transaction.req)) {
        await untilNext((next) =>
          handle.length === 4
            ? handle(transaction, res, completing(complete, next), next)
            : handle(transaction, res, next),
        );
      }
    },

    async respondToError(error, transaction, res) {
      let current = error;
      for (const handle of phase('error', transaction.req)) {
        current = await untilNext((next) => handle(current, transaction, res, next)).catch((passed: unknown) => passed);
      }
      return current;
    },

    async exchange(grantType, req, res) {
      for (const handle of matching(exchanges, grantType)) await untilNext((next) => handle(req, res, next));
    },
  };
}
