/** Who can see the table: nobody else may, and we must see all of it. */
import type { Query } from './connection.js';

/** Whoever has it without being a user that someone chose: everyone, a role for a web API, or one with default privileges. */
const OPEN_TO = `SELECT DISTINCT CASE acl.grantee WHEN 0 THEN 'PUBLIC' ELSE acl.grantee::regrole::text END
  FROM pg_class AS held, aclexplode(held.relacl) AS acl LEFT JOIN pg_roles AS role ON role.oid = acl.grantee
  WHERE held.oid = $1::regclass AND acl.grantee <> held.relowner
    AND (acl.grantee = 0 OR (pg_has_role(held.relowner, 'USAGE') OR NOT pg_has_role(acl.grantee, 'USAGE')) AND (
      NOT role.rolcanlogin OR acl.grantee IN (SELECT (aclexplode(defaclacl)).grantee FROM pg_default_acl)))
    AND (NOT held.relrowsecurity OR EXISTS (
      SELECT FROM pg_policy WHERE polrelid = held.oid AND polroles && ARRAY[0::oid, acl.grantee])) ORDER BY 1`;

/** Gives our role unless its policies let it read, update and delete every row. */
const HIDDEN_FROM = `WITH ours AS (
    SELECT polcmd, polpermissive, pg_get_expr(polqual, polrelid) = 'true' AS is_whole FROM pg_policy
    WHERE polrelid = $1::regclass AND polqual IS NOT NULL
      AND EXISTS (SELECT FROM unnest(polroles) AS role WHERE role = 0 OR pg_has_role(role, 'USAGE')))
  SELECT quote_ident(current_user) WHERE row_security_active($1::regclass) AND (
    EXISTS (SELECT FROM ours WHERE NOT polpermissive AND NOT is_whole) OR EXISTS (
      SELECT FROM unnest('{r,w,d}'::"char"[]) AS command
      WHERE NOT EXISTS (SELECT FROM ours WHERE polpermissive AND is_whole AND polcmd IN (command, '*'))))`;

export async function warnIfOpen(query: Query, table: string): Promise<void> {
  const roles = (await query('read', OPEN_TO, [table])).flat().join(', ');
  if (!roles) return;
  process.emitWarning(
    `Grantwell: the table ${table} is open to ${roles}. Whoever can write to it can act as any user. ` +
      `Unless you meant that, run: REVOKE ALL ON ${table} FROM ${roles};`,
  );
}

/** Row-level security hides rows without a word. Good tokens would be called bad, and a revocation would find nothing. */
export async function checkVisible(query: Query, table: string): Promise<void> {
  const [role] = (await query('read', HIDDEN_FROM, [table])).flat();
  if (!role) return;
  throw new Error(
    `Grantwell: row-level security hides rows of ${table} from the role ${role}. Drop any restrictive policy, and run: ` +
      `CREATE POLICY grantwell_store ON ${table} TO ${role} USING (true);`,
  );
}
