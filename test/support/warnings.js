import { mock } from 'node:test';
import { afterTest } from './lifetime.js';

/** The text of each process warning from now until the test ends. */
export function warnings() {
  const seen = [];
  const emit = mock.method(process, 'emitWarning', (text) => /^Grantwell/.test(text) && seen.push(text));
  afterTest(() => emit.mock.restore());
  return seen;
}
