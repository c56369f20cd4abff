import { unavailable } from '../../protocol/refusals.js';

/** Each round is won by someone, so this many writers can race for one record. */
const MOST_ROUNDS = 100;

/** Runs a conditional write again for as long as it loses, which it says by giving `false`. */
export async function untilWon<Result>(attempt: () => Promise<Result | false>): Promise<Result> {
  for (let round = 0; round < MOST_ROUNDS; round++) {
    const result = await attempt();
    if (result !== false) return result;
  }
  throw unavailable(new Error(`The store refused a conditional write ${MOST_ROUNDS} times in a row.`));
}
