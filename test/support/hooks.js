import { cleanUp } from './lifetime.js';

export const mochaHooks = {
  afterEach: () => cleanUp('test'),
  afterAll: () => cleanUp('run'),
};
