import type { IncomingMessage, ServerResponse } from 'node:http';
import type { ErrorReporter } from '../base/report.js';
import type { Endpoint } from '../base/request.js';
import { checkMethod, openToAllOrigins } from '../http/cors.js';
import type { Middleware } from '../http/middleware.js';
import { orMisplaced } from '../http/misplaced.js';
import { sendError } from '../http/reply.js';
import { attend, tellRefused } from '../http/served.js';
import { disclose } from '../protocol/public-error.js';

export interface EndpointOptions {
  /** Receives errors that are answered with 500 or 503. Default: `console.error`. */
  onError?: ErrorReporter;
}

interface Shape extends EndpointOptions {
  /** Who hears of its refusals, and under which name. Nobody does for a document that needs no authority. */
  at?: [authority: object, name: Endpoint];
  methods: readonly string[];
  /** Whether pages on any origin may call it. */
  cors: boolean;
}

/** An endpoint for programs, which answers every request itself, errors included. */
export function jsonEndpoint(
  { at, methods, cors, onError }: Shape,
  answer: (req: IncomingMessage, res: ServerResponse) => Promise<void> | void,
): Middleware {
  async function handle(req: IncomingMessage, res: ServerResponse): Promise<void> {
    if (cors && openToAllOrigins(req, res, methods)) return;
    checkMethod(req, res, methods);
    await answer(req, res);
  }

  return (req, res) => {
    if (at) attend(req, ...at).answering++;
    handle(req, res).catch((thrown: unknown) => {
      const error = orMisplaced(req, thrown);
      tellRefused(req, error);
      const disclosed = disclose(error, onError);
      if (!res.headersSent) sendError(res, disclosed);
    });
  };
}
