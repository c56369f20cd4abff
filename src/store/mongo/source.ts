/** The host's database, whichever package it comes through. */
import type { Connection, mongo } from 'mongoose';
import { demand } from '../../base/misuse.js';
import { isObject } from '../../base/values.js';

export interface Source {
  /** Waits this many milliseconds for a connection that is not open yet. */
  database(patience: number): Promise<mongo.Db>;
  client(): mongo.MongoClient;
}

const CONNECTING = 2;

function whenConnected(connection: Connection, patience: number): Promise<mongo.Db> {
  return new Promise((resolve, reject) => {
    const settle = (): void => {
      clearTimeout(timer);
      connection.off('open', settle);
      const advice =
        (connection.readyState as number) === CONNECTING
          ? 'If the database is slow to wake, raise "storeTimeoutSeconds".'
          : 'Has mongoose.connect() been called?';
      if (connection.db) resolve(connection.db);
      else reject(new Error(`The Mongoose connection is not open. ${advice}`));
    };
    const timer = setTimeout(settle, patience);
    connection.on('open', settle);
  });
}

function throughMongoose(connection: Connection): Source {
  let connecting: Promise<mongo.Db> | undefined;
  return {
    database: async (patience) =>
      connection.db ?? (connecting ??= whenConnected(connection, patience).finally(() => (connecting = undefined))),
    client: () => connection.getClient(),
  };
}

export function sourceOf(given: unknown): Source {
  if (isObject(given) && typeof given.useDb === 'function') return throughMongoose(given as unknown as Connection);
  demand(
    isObject(given) && typeof given.databaseName === 'string' && isObject(given.client),
    'MongoStore takes a Mongoose connection, as in new MongoStore(mongoose.connection), or a Db, as in new MongoStore(client.db()).',
  );
  const db = given as unknown as mongo.Db;
  return { database: () => Promise.resolve(db), client: () => db.client };
}
