// The storage that oauth2orize and @node-oauth/oauth2-server leave to their user: maps, Mongoose with lean reads, or pg.
import mongoose from 'mongoose';
import { postgresTables } from './postgres.js';

function memoryTable() {
  const rows = new Map();
  return {
    find: async (key) => rows.get(key),
    create: async (row) => void rows.set(row.key, row),
    async take(key) {
      const row = rows.get(key);
      rows.delete(key);
      return row;
    },
  };
}

async function mongooseTable(name) {
  const strings = Object.fromEntries(
    ['clientId', 'userId', 'secret', 'redirectUri', 'challenge'].map((field) => [field, String]),
  );
  const schema = new mongoose.Schema({
    key: { type: String, unique: true },
    ...strings,
    scope: [String],
    expiresAt: { type: Date, expires: 0 },
  });
  const Model = mongoose.model(name, schema);
  await Model.init();
  return {
    find: (key) => Model.findOne({ key }).lean().exec(),
    create: (row) => Model.create(row),
    take: (key) => Model.findOneAndDelete({ key }).lean().exec(),
  };
}

async function postgresTable(table) {
  const { query } = await table;
  const toRow = (data) => data && { ...data, expiresAt: data.expiresAt && new Date(data.expiresAt) };
  return {
    find: async (key) => toRow(await query('SELECT data FROM # WHERE key = $1', key)),
    create: (row) => query('INSERT INTO # VALUES ($1, $2, $3)', row.key, row, row.expiresAt),
    take: async (key) => toRow(await query('DELETE FROM # WHERE key = $1 RETURNING data', key)),
  };
}

async function tableMaker(storeUrl) {
  if (!storeUrl) return memoryTable;
  if (storeUrl.startsWith('postgres')) {
    const open = postgresTables(storeUrl);
    return (name) => postgresTable(open(name));
  }
  await mongoose.connect(storeUrl);
  return mongooseTable;
}

export async function openTables(storeUrl) {
  const [make, tables] = [await tableMaker(storeUrl), {}];
  for (const name of ['clients', 'consents', 'codes', 'accessTokens', 'refreshTokens']) tables[name] = await make(name);
  return tables;
}
