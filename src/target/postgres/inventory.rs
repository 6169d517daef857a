//! Lists what could outlast an `admin` ticket. It names no role that is unrelated to the owner.

use anyhow::Result;

use super::session::Session;
use crate::domain::Inventory;

const SCOPE: &str = r"
    WITH db AS (SELECT * FROM pg_database WHERE datname = current_database()),
    schemas AS (SELECT * FROM pg_namespace WHERE NOT starts_with(nspname, 'pg_') AND nspname <> 'information_schema'),
    roles AS (
        SELECT r.oid, rolname FROM pg_roles r, db
        WHERE pg_has_role(datdba, r.oid, 'MEMBER') AND rolname !~ '^(pg|glassgate)_'
    )";

/// Glassgate's own grants, and those that an owner has anyway, are left out.
const THINGS: &str = r"
    , objects (name, owner, acl) AS (
        SELECT format('database %I', datname), datdba, coalesce(datacl, acldefault('d', datdba)) FROM db
        UNION ALL SELECT format('schema %I', nspname), nspowner, nspacl FROM schemas
        UNION ALL SELECT format('table %s', c.oid::regclass), relowner, relacl
                  FROM pg_class c JOIN schemas s ON s.oid = relnamespace
        UNION ALL SELECT format('column %s.%I', attrelid::regclass, attname), relowner, attacl
                  FROM pg_attribute JOIN pg_class c ON c.oid = attrelid WHERE attacl IS NOT NULL AND relnamespace IN (SELECT oid FROM schemas)
        UNION ALL SELECT format('function %s', p.oid::regprocedure), proowner, coalesce(proacl, acldefault('f', proowner))
                  FROM pg_proc p JOIN schemas s ON s.oid = pronamespace
        UNION ALL SELECT format('future objects of kind %s of %s in %s', defaclobjtype, defaclrole::regrole,
                                coalesce(nullif(defaclnamespace, 0)::regnamespace::text, 'any schema')), defaclrole, defaclacl
                  FROM pg_default_acl
    )
    SELECT format('grant of %s on %s to %s', privilege_type, name, coalesce(quote_ident(r.rolname), 'PUBLIC')), is_grantable::text
    FROM objects, aclexplode(acl) LEFT JOIN pg_roles r ON r.oid = grantee
    WHERE grantee <> owner AND NOT coalesce(
        r.rolname ~ '^glassgate_db' AND privilege_type IN ('CONNECT', 'USAGE', 'SELECT')
        OR r.rolname ~ '^glassgate_db.*_read_write$' AND privilege_type IN ('INSERT', 'UPDATE'), false)
    UNION ALL
    SELECT DISTINCT format('membership of %s in %s', member::regrole, roleid::regrole), admin_option::text FROM pg_auth_members
    WHERE (roleid IN (SELECT oid FROM roles) OR member IN (SELECT oid FROM roles))
      AND member::regrole::text !~ '^glassgate_' AND roleid::regrole::text !~ '^glassgate_'
    UNION ALL
    SELECT format('function %s', p.oid::regprocedure), (prosrc, probin, prosqlbody, prosecdef, proconfig, proowner, prolang)::text
    FROM pg_proc p JOIN schemas s ON s.oid = pronamespace
    UNION ALL
    SELECT format('trigger %I on %s', tgname, tgrelid::regclass), (tgfoid, tgtype, tgenabled, tgargs, tgattr, tgqual)::text
    FROM pg_trigger WHERE NOT tgisinternal
    UNION ALL
    SELECT CASE rulename WHEN '_RETURN' THEN format('view %s', ev_class::regclass) ELSE format('rule %I on %s', rulename, ev_class::regclass) END,
           (ev_type, ev_enabled, ev_qual, ev_action)::text
    FROM pg_rewrite JOIN pg_class c ON c.oid = ev_class JOIN schemas s ON s.oid = relnamespace
    UNION ALL
    SELECT format('policy %I on %s', polname, polrelid::regclass), (polcmd, polpermissive, polroles, polqual, polwithcheck)::text FROM pg_policy
    UNION ALL
    SELECT format('row-level security on %s', oid::regclass), relforcerowsecurity::text FROM pg_class WHERE relrowsecurity
    UNION ALL
    SELECT format('default of the setting %s for %s', split_part(setting, '=', 1), coalesce(nullif(setrole, 0)::regrole::text, 'the database')), setting
    FROM pg_db_role_setting, db, unnest(setconfig) setting
    WHERE setdatabase = db.oid AND setrole = 0 OR setdatabase IN (0, db.oid) AND setrole IN (SELECT oid FROM roles)
    UNION ALL
    SELECT format('prepared transaction %L', gid), '' FROM pg_prepared_xacts WHERE database = current_database()";

const PASSWORDS: &str = "SELECT format('password of the role %I', a.rolname), coalesce(rolpassword, '') FROM pg_authid a JOIN roles USING (oid)";

pub async fn take(session: &Session) -> Result<Inventory> {
    let has_passwords =
        session.column::<bool>("SELECT has_table_privilege('pg_authid', 'SELECT')", &[]).await?
            == [true];
    let mut inventory = Inventory { has_passwords, ..Inventory::default() };
    for query in [THINGS].into_iter().chain(has_passwords.then_some(PASSWORDS)) {
        let sql = format!(
            "SELECT thing, encode(sha256(convert_to(string_agg(detail, ',' ORDER BY detail), 'UTF8')), 'base64') FROM ({SCOPE} {query}) things (thing, detail) GROUP BY thing"
        );
        for row in session.rows(&sql, &[]).await? {
            inventory.things.insert(row.try_get(0)?, row.try_get(1)?);
        }
    }
    Ok(inventory)
}
