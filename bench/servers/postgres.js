// The peers' PostgreSQL: a table for each kind, the indexes that they have on MongoDB, and no ORM.
import { Pool } from 'pg';

/** Opens a table. In its `query`, `#` stands for its name, and the result is the first row's `data`. */
export function postgresTables(connectionString) {
  const pool = new Pool({ connectionString });
  return async (name) => {
    const query = async (text, ...values) =>
      (await pool.query(text.replace('#', name + '_rows'), values)).rows[0]?.data;
    await query('CREATE TABLE # (key text PRIMARY KEY, data jsonb, expires_at timestamptz)');
    await query('CREATE INDEX ON # (expires_at)');
    if (name === 'Session') await query("CREATE INDEX ON # ((data->>'uid'))");
    return { query };
  };
}
