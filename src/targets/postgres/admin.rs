//! What an `admin` ticket has beyond the others: the rights of the database's owner.
//!
//! Its session inherits these and does not switch to the owner, which would lose what only the standing role
//! may read. So what it creates is its own at first, and is handed to the owner moments later.

use anyhow::Result;

use super::catalog::Catalog;
use super::names::RawText;
use super::session::Session;

/// Each role that the owner `$1` can become, with each way in which it reaches beyond this one database.
pub const REACH_OF_OWNER: &str = "
    WITH reach AS (
        SELECT r.oid, rank, power FROM pg_roles r, LATERAL (
            SELECT 1, 'is a superuser' WHERE r.rolsuper
            UNION ALL SELECT 2, 'may create roles' WHERE r.rolcreaterole
            UNION ALL SELECT 3, 'may replicate the whole server' WHERE r.rolreplication
            UNION ALL SELECT 4, 'has rights on the whole server'
                      WHERE starts_with(r.rolname, 'pg_') AND r.rolname NOT IN ('pg_database_owner', 'pg_use_reserved_connections')
            UNION ALL SELECT 5, format('also owns the database %I', datname)
                      FROM pg_database WHERE datdba = r.oid AND datname <> current_database()
        ) powers (rank, power)
        WHERE pg_has_role($1::oid, r.oid, 'MEMBER')
    )";

/// The privileges that the owner `$1` gives away on whatever it creates.
const DEFAULT_PRIVILEGES: &str = "
    SELECT CASE defaclobjtype WHEN 'r' THEN 'TABLES' WHEN 'S' THEN 'SEQUENCES' WHEN 'f' THEN 'FUNCTIONS'
                              WHEN 'T' THEN 'TYPES' WHEN 'n' THEN 'SCHEMAS' ELSE 'LARGE OBJECTS' END,
           defaclnamespace, defaclnamespace::regnamespace::text, privilege_type, is_grantable,
           grantee, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
    FROM pg_default_acl, aclexplode(defaclacl) WHERE defaclrole = $1";

/// Whether an application may be connected with the rights of the owner `$1`, and so must not wait for a hand-over.
/// It follows the owner's members, because `pg_has_role` for each of a server's roles takes quadratic time.
const IS_IN_USE: &str = "
    WITH RECURSIVE members (oid) AS (SELECT $1::oid UNION SELECT member FROM pg_auth_members JOIN members ON roleid = members.oid)
    SELECT EXISTS (SELECT FROM pg_roles JOIN members USING (oid) WHERE rolcanlogin AND NOT rolsuper
                   AND (oid = $1 OR rolname <> current_user) AND NOT starts_with(rolname, 'glassgate_'))";

/// Why `admin` cannot be granted here.
pub async fn refusal(session: &Session, catalog: &Catalog) -> Result<Option<String>> {
    let Catalog { owner, owner_oid, .. } = catalog;
    let worst = format!(
        "{REACH_OF_OWNER} SELECT CASE WHEN oid = $1 THEN '' ELSE format('can become %s, which ', oid::regrole) END || power
         FROM reach ORDER BY oid <> $1, rank LIMIT 1"
    );
    if let Some(power) = session.texts(&worst, &[owner_oid]).await?.pop() {
        return Ok(Some(format!(
            "admin acts as the database's owner, and {owner} {power}. `glassgate database check` says how to change that."
        )));
    }
    let may_grant =
        "SELECT pg_has_role($1::oid, 'MEMBER WITH ADMIN OPTION') AND pg_has_role($1::oid, 'SET')";
    if catalog.needs_admin_option()
        && session.column::<bool>(may_grant, &[owner_oid]).await? != [true]
    {
        let cure = super::cures::membership_of_owner(session, catalog).await?;
        return Ok(Some(format!("the managing role cannot hand out the owner role. Run: {cure}")));
    }
    Ok(None)
}

/// The statements that give `role` the owner's rights, and make what it creates as usable as the owner's own.
pub async fn statements(session: &Session, catalog: &Catalog, role: &str) -> Result<String> {
    let (owner, defaults) =
        (catalog.owner.sql(), format!("ALTER DEFAULT PRIVILEGES FOR ROLE {role}"));
    let (mut revokes, mut grants) = (String::new(), String::new());
    if session.column::<bool>(IS_IN_USE, &[&catalog.owner_oid]).await? == [true] {
        for kind in ["TABLES", "SEQUENCES", "FUNCTIONS", "SCHEMAS"] {
            grants += &format!("{defaults} GRANT ALL ON {kind} TO {owner};");
        }
    }
    for row in session.rows(DEFAULT_PRIVILEGES, &[&catalog.owner_oid]).await? {
        let (kind, schema_oid, privilege): (&str, u32, &str) =
            (row.try_get(0)?, row.try_get(1)?, row.try_get(3)?);
        let schema = session
            .name(row.try_get::<_, RawText>(2)?, format_args!("{schema_oid}::regnamespace::text"));
        let grantee = session.role_name(row.try_get(6)?, row.try_get(5)?).sql();
        let option = if row.try_get(4)? { "WITH GRANT OPTION" } else { "" };
        let place =
            if schema_oid == 0 { String::new() } else { format!("IN SCHEMA {}", schema.sql()) };
        // An entry for the whole database replaces what PUBLIC gets otherwise.
        let revoke = format!("{defaults} REVOKE ALL ON {kind} FROM PUBLIC;");
        if schema_oid == 0 && !revokes.contains(&revoke) {
            revokes += &revoke;
        }
        grants += &format!("{defaults} {place} GRANT {privilege} ON {kind} TO {grantee} {option};");
    }
    Ok(format!("GRANT {owner} TO {role}; ALTER ROLE {role} SET role = 'none'; {revokes} {grants}"))
}

/// Gives the owner what `role` has created so far. It does not wait for an object that is in use.
pub async fn hand_over(session: &Session, catalog: &Catalog, role: &str) -> Result<()> {
    let owns =
        "SELECT EXISTS (SELECT FROM pg_shdepend WHERE refobjid = to_regrole($1) AND deptype = 'o'
                               AND classid <> 'pg_default_acl'::regclass)";
    if session.column::<bool>(owns, &[&role]).await? == [true] {
        let owner = catalog.owner.sql();
        session
            .run(&format!("SET LOCAL lock_timeout = '20ms'; REASSIGN OWNED BY {role} TO {owner}"))
            .await?;
    }
    Ok(())
}
