import { format } from 'node:util';
import debug from 'debug';
import { withoutSecrets, type Open } from './secrecy.js';

type Value = Open<string | undefined | readonly string[] | Partial<Record<string, string>>>;

const log = debug('grantwell');

export const isTracing = (): boolean => log.enabled;

/** `DEBUG=grantwell` shows these lines. They quote requests, in which a client may have put a secret in the wrong field. */
export function trace(text: string, ...values: Value[]): void {
  if (log.enabled) log('%s', withoutSecrets(format(text, ...values)));
}
