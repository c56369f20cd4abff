import debug from 'debug';

/** `DEBUG=grantwell` shows these lines. They name steps, clients and users, and never a secret. */
export const trace: (format: string, ...values: unknown[]) => void = debug('grantwell');
