/** Who can see the table: nobody else may, and we must see all of it. */
import { codeOf, type Query } from './connection.js';

/** Whoever has it without being a user that someone chose: everyone, a role for a web API, or one with default privileges. */
const OPEN_TO = `SELECT CASE acl.grantee WHEN 0 THEN 'PUBLIC' ELSE acl.grantee::regrole::text END, held.oid::regclass::text
  FROM pg_class AS held, aclexplode(held.relacl) AS acl LEFT JOIN pg_roles AS role ON role.oid = acl.grantee
  WHERE (held.oid = $1::regclass OR held.oid IN (SELECT relid FROM pg_partition_tree($1))) AND acl.grantee <> held.relowner
    AND (acl.grantee = 0 OR (pg_has_role(held.relowner, 'USAGE') OR NOT pg_has_role(acl.grantee, 'USAGE')) AND (
      NOT role.rolcanlogin OR acl.grantee IN (SELECT (aclexplode(defaclacl)).grantee FROM pg_default_acl)))
    AND (NOT held.relrowsecurity OR EXISTS (
      SELECT FROM pg_policy WHERE polrelid = held.oid AND polroles && ARRAY[0::oid, acl.grantee])) ORDER BY 1`;

/** The policies that apply to our role, or one row with none, while row-level security is on for it. */
const POLICIES = `SELECT quote_ident(current_user), polcmd::text, polpermissive::text, pg_get_expr(polqual, polrelid)
  FROM (SELECT) AS one LEFT JOIN pg_policy ON polrelid = $1::regclass AND polqual IS NOT NULL
    AND EXISTS (SELECT FROM unnest(polroles) AS role WHERE role = 0 OR pg_has_role(role, 'USAGE'))
  WHERE row_security_active($1::regclass)`;

export async function warnIfOpen(query: Query, table: string): Promise<void> {
  const rows = await query('read', OPEN_TO, [table]);
  if (rows.length === 0) return;
  const [roles, tables] = [0, 1].map((column) => [...new Set(rows.map((row) => row[column]))].join(', '));
  process.emitWarning(
    `Grantwell: the table ${table} is open to ${roles}. Whoever can write to it can act as any user. ` +
      `Leave out any role that your app uses, and run: REVOKE ALL ON ${tables} FROM ${roles};`,
  );
}

/** Whether a policy's condition holds with no row to look at, as `current_user = 'app'` may. */
async function showsEveryRow(query: Query, condition: string | undefined): Promise<boolean> {
  if (!condition || condition === 'true') return Boolean(condition);
  try {
    return (await query('read', `SELECT 1 WHERE ${condition}`)).length > 0;
  } catch (error) {
    if (/^42(703|P01)$/.test(codeOf(error))) return false;
    throw error;
  }
}

/** Row-level security hides rows without a word. Good tokens would be called bad, and a revocation would find nothing. */
export async function checkVisible(query: Query, table: string): Promise<void> {
  const rows = await query('read', POLICIES, [table]);
  const closed = new Set(['r', 'w', 'd']);
  for (const [, command = '', isPermissive, condition] of rows) {
    const isWhole = await showsEveryRow(query, condition);
    if (isPermissive === 'false' && !isWhole) closed.add('restricted');
    if (isPermissive === 'true' && isWhole) for (const one of command === '*' ? 'rwd' : command) closed.delete(one);
  }
  const role = rows[0]?.[0];
  if (!role || closed.size === 0) return;
  throw new Error(
    `Grantwell: row-level security hides rows of ${table} from the role ${role}. Drop any restrictive policy, and run: ` +
      `CREATE POLICY grantwell_store ON ${table} TO ${role} USING (true);`,
  );
}
