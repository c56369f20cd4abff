// Real databases on loopback, each on a free port and in a temporary folder.
import { setTimeout as sleep } from 'node:timers/promises';
import mongoose from 'mongoose';
import { freePort, start, temporaryFolder } from './processes.js';
import { program } from './programs.js';

/** A server that can be stopped, and started again on the same port and data. */
async function restartable(command, args, ready) {
  let running;
  const server = {
    start: async () => void (running = await start(command, args, { ready })),
    stop: (signal) => running.stop(signal),
    freeze: () => running.signal('SIGSTOP'),
    thaw: () => running.signal('SIGCONT'),
  };
  await server.start();
  return server;
}

export async function startMongod(flags = [], { cacheGigabytes = 0.25 } = {}) {
  const port = await freePort();
  const args = ['--bind_ip', '127.0.0.1', '--port', port, '--dbpath', temporaryFolder(), '--nounixsocket'];
  args.push('--wiredTigerCacheSizeGB', cacheGigabytes, '--setParameter', 'enableTestCommands=1', ...flags);
  const server = await restartable(program('mongod'), args.map(String), /Waiting for connections/);
  return { ...server, host: `127.0.0.1:${port}`, url: `mongodb://127.0.0.1:${port}` };
}

export async function startRedis(flags = ['--save', '']) {
  const port = await freePort();
  const args = ['--bind', '127.0.0.1', '--port', String(port), '--dir', temporaryFolder(), ...flags];
  const server = await restartable(program('redis-server'), args, /Ready to accept connections/);
  return { ...server, url: `redis://127.0.0.1:${port}` };
}

export async function command(member, body) {
  const client = new mongoose.mongo.MongoClient(member.url, { directConnection: true, serverSelectionTimeoutMS: 500 });
  try {
    return await client.db('admin').command(body);
  } finally {
    await client.close();
  }
}

export async function startReplicaSet(settings = {}) {
  const members = [];
  for (let count = 0; count < 3; count++) members.push(await startMongod(['--replSet', 'set']));
  const config = { _id: 'set', members: members.map(({ host }, _id) => ({ _id, host })), settings };
  await command(members[0], { replSetInitiate: config });

  async function primary() {
    for (let tries = 0; tries < 300; tries++) {
      for (const member of members) {
        if ((await command(member, { hello: 1 }).catch(() => ({}))).isWritablePrimary) return member;
      }
      await sleep(200);
    }
    throw new Error('The replica set elected no primary');
  }
  await primary();
  return { members, primary, url: `mongodb://${members.map(({ host }) => host).join(',')}/faults?replicaSet=set` };
}
