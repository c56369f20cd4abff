import debug from 'debug';
import type { Open } from './secrecy.js';

type Value = Open<string | undefined | readonly string[] | Partial<Record<string, string>>>;

/** `DEBUG=grantwell` shows these lines. They name steps, clients and users, and never a secret. */
export const trace: ((format: string, ...values: Value[]) => void) & { enabled: boolean } = debug('grantwell');
