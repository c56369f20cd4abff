const pending = { test: [], run: [] };

/** Runs when the current test is over. */
export const afterTest = (stop) => pending.test.push(stop);

/** Runs when all tests are over. */
export const afterRun = (stop) => pending.run.push(stop);

export async function cleanUp(scope) {
  for (const stop of pending[scope].splice(0).reverse()) await stop();
}
