/** Work that outlives a reply. A serverless host freezes the process once it has answered, unless it knows of that work. */
import { attempt } from './awaitable.js';
import { report, type ErrorReporter } from './report.js';

/** Takes work that nobody waits for, and whose failure is dealt with or of no account. Call it before the reply. */
export type Background = (work: unknown) => void;

interface Host {
  waitUntil?: (promise: Promise<unknown>) => unknown;
  onError?: ErrorReporter;
}

export function backgroundFor({ waitUntil, onError }: Host, underWay?: Set<Promise<unknown>>): Background {
  return (work) => {
    const settled = Promise.resolve(work).catch(() => undefined);
    if (underWay?.add(settled)) void settled.then(() => underWay.delete(settled));
    attempt(
      () => waitUntil?.(settled),
      (error) => {
        report(error, onError);
      },
    );
  };
}

/** The host's `onError`, which may itself take time to reach a log. */
export function reporterFor(host: Host): ErrorReporter | undefined {
  const onError: ((error: unknown) => unknown) | undefined = host.onError;
  if (!onError || !host.waitUntil) return onError;
  return (error) => {
    const reporting = onError(error);
    if (reporting instanceof Promise) backgroundFor(host)(reporting);
    return reporting;
  };
}
