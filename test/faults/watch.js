// What the host would see of an outage: its own queries, its memory, and the alarms in its log.
import { setTimeout as sleep } from 'node:timers/promises';
import { send } from '../support/http.js';

const MEGABYTE = 2 ** 20;

export function createWatch(servers, load) {
  const counts = { falseAlarms: 0, hungQueries: 0, memoryGrew: 0 };
  const unanswered = new Set();
  let isRunning = true;

  async function readAlarms({ url }) {
    const { body = [] } = await send(`${url}/alarms`).catch(() => ({}));
    counts.falseAlarms += body.filter(load.isFalseAlarm).length;
  }

  function query({ url }) {
    const sent = { at: Date.now() };
    unanswered.add(sent);
    const answered = () => unanswered.delete(sent);
    send(`${url}/own-query`).then(answered, answered);
  }

  const running = (async () => {
    for (; isRunning; await sleep(1000)) {
      servers.forEach(query);
      await Promise.all(servers.map(readAlarms));
    }
  })();

  /** Counts the host's queries that have waited for two seconds. Call it only while the database answers reads. */
  function countHungQueries() {
    for (const sent of unanswered) {
      if (sent.at < Date.now() - 2000 && unanswered.delete(sent)) counts.hungQueries++;
    }
  }

  /** The most that a server's heap grows in this time, in megabytes, from when the first requests have timed out. */
  async function heapGrowthDuring(milliseconds) {
    const heaps = () => Promise.all(servers.map(async ({ url }) => (await send(`${url}/heap`)).body));
    await sleep(3000);
    const before = await heaps();
    await sleep(milliseconds - 3000);
    const growth = Math.max(...(await heaps()).map((heap, index) => heap - before[index])) / MEGABYTE;
    if (growth > 3) counts.memoryGrew++;
    return growth;
  }

  async function finish() {
    isRunning = false;
    await running;
    await Promise.all(servers.map(readAlarms));
    countHungQueries();
    return counts;
  }

  return { countHungQueries, heapGrowthDuring, finish };
}
