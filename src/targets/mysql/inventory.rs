//! Lists what an `admin` ticket could change for good, apart from tables and rows.

use anyhow::Result;

use super::manager::Manager;
use super::names::{PREFIX, literal};
use crate::domain::Inventory;

pub async fn take(manager: &mut Manager) -> Result<Inventory> {
    let database = literal(&manager.database);
    let covers_ours = manager.covers_ours("table_schema").await?;
    let not_ours = format!("grantee NOT LIKE '''{PREFIX}%'");
    let [of_table, of_routine, of_trigger] =
        ["table_schema", "routine_schema", "trigger_schema"].map(|column| manager.is_ours(column));
    // Each selects a fingerprint, a kind of thing, and its names.
    let queries = [
        format!("SELECT is_grantable, 'grant', privilege_type, 'database', {database}, grantee FROM information_schema.schema_privileges
                 WHERE {covers_ours} AND {not_ours}"),
        format!("SELECT is_grantable, 'grant', privilege_type, 'table', table_name, grantee FROM information_schema.table_privileges WHERE {of_table} AND {not_ours}"),
        format!("SELECT SHA2(CONCAT(view_definition, definer, security_type), 256), 'view', table_name FROM information_schema.views WHERE {of_table}"),
        format!("SELECT CONCAT(last_altered, definer, security_type), 'function', routine_name FROM information_schema.routines WHERE {of_routine}"),
        format!("SELECT SHA2(CONCAT(action_statement, definer), 256), 'trigger', trigger_name, event_object_table FROM information_schema.triggers WHERE {of_trigger}"),
    ];
    let mut things = vec![];
    for sql in queries {
        for [fingerprint, names @ ..] in manager.rows::<6>(&sql).await? {
            things.push((names.into_iter().filter(|name| !name.is_empty()).collect(), fingerprint));
        }
    }
    // No ticket can change another account or a role here, so leaving those out is no gap.
    Ok(Inventory { things, has_passwords: true })
}
