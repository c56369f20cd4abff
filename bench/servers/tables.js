// The storage that oauth2orize and @node-oauth/oauth2-server leave to their user: maps, or Mongoose with lean reads.
import mongoose from 'mongoose';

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

export async function openTables(storeUrl) {
  if (storeUrl) await mongoose.connect(storeUrl);
  const tables = {};
  for (const name of ['clients', 'consents', 'codes', 'accessTokens', 'refreshTokens']) {
    tables[name] = storeUrl ? await mongooseTable(name) : memoryTable();
  }
  return tables;
}
