// What the host would see of an outage: its own queries, its memory, and the alarms in its log.
import { setTimeout as sleep } from 'node:timers/promises';
import { send } from '../support/http.js';

const MEGABYTE = 2 ** 20;

export function createWatch(servers, load) {
  const counts = { falseAlarms: 0, hungQueries: 0, memoryGrew: 0 };
  const unanswered = new Set();
  let isRunning = true;

  const awake = () => servers.filter(({ isShunned }) => !isShunned);
  const get = (server, path) => server.use(() => send(server.url + path));

  async function readAlarms(server) {
    const { body = [] } = await get(server, '/alarms').catch(() => ({}));
    counts.falseAlarms += body.filter(load.isFalseAlarm).length;
  }

  function query(server) {
    const sent = { at: Date.now() };
    unanswered.add(sent);
    const answered = () => unanswered.delete(sent);
    get(server, '/own-query').then(answered, answered);
  }

  const running = (async () => {
    for (; isRunning; await sleep(1000)) {
      awake().forEach(query);
      await Promise.all(awake().map(readAlarms));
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
    const heaps = () => Promise.all(awake().map(async (server) => (await get(server, '/heap')).body));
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
