import type { IncomingMessage, ServerResponse } from 'node:http';
import type { ErrorReporter } from '../base/report.js';
import { checkMethod, openToAllOrigins } from '../http/cors.js';
import type { Middleware } from '../http/middleware.js';
import { orMisplaced } from '../http/misplaced.js';
import { sendError } from '../http/reply.js';
import { disclose } from '../protocol/public-error.js';

export interface EndpointOptions {
  /** Receives errors that are answered with 500 or 503. Default: `console.error`. */
  onError?: ErrorReporter;
}

interface Shape extends EndpointOptions {
  methods: readonly string[];
  /** Whether pages on any origin may call it. */
  cors: boolean;
}

/** An endpoint for programs, which answers every request itself, errors included. */
export function jsonEndpoint(
  { methods, cors, onError }: Shape,
  answer: (req: IncomingMessage, res: ServerResponse) => Promise<void> | void,
): Middleware {
  async function handle(req: IncomingMessage, res: ServerResponse): Promise<void> {
    if (cors && openToAllOrigins(req, res, methods)) return;
    checkMethod(req, res, methods);
    await answer(req, res);
  }

  return (req, res) => {
    handle(req, res).catch((error: unknown) => {
      const disclosed = disclose(orMisplaced(req, error), onError);
      if (!res.headersSent) sendError(res, disclosed);
    });
  };
}
