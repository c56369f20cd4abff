// `npm run bench`: Grantwell beside its peers. Narrow it with --store, --work and --server.
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { startMongod, startRedis } from '../test/support/databases.js';
import { getTokens, measure, median, signIn, startServer } from './load.js';

const PEERS = ['oauth2orize', 'node-oauth', 'oidc-provider'];
const STORES = {
  memory: { servers: ['grantwell', ...PEERS, 'grantwell-http'], start: () => undefined },
  mongo: { servers: ['grantwell', ...PEERS, 'grantwell-http'], start: () => startMongod([], { cacheGigabytes: 2 }) },
  redis: { servers: ['grantwell', 'grantwell-http'], start: () => startRedis() },
};
const WORK = {
  issue: ['issue'],
  check: ['check'],
  refresh: ['refresh'],
  flow: ['flow'],
  'check-1': ['check', { connections: 1 }],
};

const list = (names) => ({ type: 'string', multiple: true, default: names });
const number = (value) => ({ type: 'string', default: String(value) });
const { values } = parseArgs({
  options: {
    store: list(Object.keys(STORES)),
    work: list(Object.keys(WORK)),
    server: list(STORES.mongo.servers),
    rounds: number(7),
    seconds: number(2),
    tokens: number(5000),
  },
});

async function prepare(name, store, database) {
  const server = await startServer({
    name,
    storeUrl:
      database &&
      (store === 'mongo' ? `${database.url}/${name}` : `${database.url}/${STORES.redis.servers.indexOf(name)}`),
  });
  await signIn(server);
  return Object.assign(server, {
    tokens: (await getTokens(server, Number(values.tokens))).map((one) => one.access_token),
  });
}

function printRow(label, rates) {
  const medians = new Map([...rates].map(([name, all]) => [name, median(all)]));
  const fastest = PEERS.filter((name) => medians.has(name)).sort((a, b) => medians.get(b) - medians.get(a))[0];
  const cells = [...medians].map(([name, rate]) => `${name} ${Math.round(rate)}`);
  if (fastest && medians.has('grantwell')) {
    const byRound = rates.get('grantwell').map((rate, round) => rate / rates.get(fastest)[round]);
    const range = [Math.min(...byRound), Math.max(...byRound)].map((ratio) => ratio.toFixed(2)).join(' to ');
    cells.push(`ratio ${(medians.get('grantwell') / medians.get(fastest)).toFixed(2)} (rounds: ${range})`);
  }
  console.log(`${label.padEnd(16)}${cells.join(' | ')}`);
}

console.log(
  `${cpus().length} x ${cpus()[0].model}, Node.js ${process.version}. Medians of ${values.rounds} rounds of ${values.seconds} s, per second.`,
);
const ceiling = Object.assign(await startServer({ name: 'ceiling' }), { tokens: ['none'] });

for (const store of values.store) {
  const database = await STORES[store].start();
  const servers = [];
  for (const name of STORES[store].servers)
    if (values.server.includes(name)) servers.push(await prepare(name, store, database));

  for (const label of values.work) {
    const [work, more] = WORK[label];
    const order = work === 'check' ? [ceiling, ...servers] : servers;
    const rates = new Map(order.map(({ name }) => [name, []]));
    // Round 0 warms up. Each round starts with another server, so that none always follows the same one.
    for (let round = 0; round <= values.rounds; round++) {
      for (const server of order.map((_, index) => order[(index + round) % order.length])) {
        const rate = await measure(server, work, { seconds: values.seconds, tokens: server.tokens, ...more });
        if (round > 0) rates.get(server.name).push(rate);
      }
    }
    printRow(`${store} ${label}`, rates);
  }
  if (database)
    console.log(
      `${store} peak MB`.padEnd(16) + servers.map((server) => `${server.name} ${server.peakMegabytes()}`).join(' | '),
    );
  await Promise.all(servers.map((server) => server.stop('SIGTERM')));
  await database?.stop();
}
await ceiling.stop();
