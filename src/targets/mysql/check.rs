//! Proves that a ticket would open, work and close, and names beforehand what would not.

use anyhow::{Result, anyhow, ensure};

use super::Address;
use super::manager::Manager;
use super::names::{literal, quoted};
use super::rehearsal;
use super::views::other_databases;
use super::wire::packet::ServerError;
use crate::targets::Check;

const NAMED: usize = 20;
const ACCESS_DENIED: u16 = 1045;

fn require_supported(manager: &Manager) -> Result<()> {
    let version = &manager.version;
    let numbers: Vec<u32> =
        version.split(['.', '-']).take(2).filter_map(|number| number.parse().ok()).collect();
    ensure!(
        numbers[..] >= manager.flavour.either([8, 0], [10, 11])[..]
            && !["TiDB", "Vitess"].iter().any(|other| version.contains(other)),
        "the server has version {version}, and Glassgate needs MySQL 8.0 or MariaDB 10.11, or newer"
    );
    Ok(())
}

pub async fn check(address: &Address) -> Result<Check> {
    let mut manager = Manager::connect(address).await.map_err(|error| match ServerError::code_of(&error) {
        ACCESS_DENIED => anyhow!("{error:#}. Check the user, its host and its password. An account with no name in mysql.user can also take its place: drop that"),
        _ => error,
    })?;
    require_supported(&manager)?;
    ensure!(
        manager.value("SELECT CONNECTION_ID()").await?.parse::<u64>()? as u32 == manager.id,
        "the address leads to a proxy, through which sessions cannot be told apart or ended: give the server's own address"
    );
    ensure!(
        !manager.is_read_only,
        "the server is read-only, as a replica is: give the address of the primary"
    );
    let (product, version) =
        (manager.flavour.port().product, manager.version.split('-').next().unwrap_or_default());
    let facts = vec![
        format!("{product} {version} at {}", address.server()),
        format!("Database {}, managed by {}", manager.database, manager.account),
    ];
    let mut check = Check { facts, ..Check::default() };
    rehearsal::rehearse(address, &mut manager, &mut check).await?;
    if check.problems.is_empty() {
        (check.identity, check.position) =
            (manager.identity().await?, Some(manager.position().await?));
        add_notes(&mut manager, &mut check.notes).await?;
    }
    Ok(check)
}

async fn add_notes(manager: &mut Manager, notes: &mut Vec<String>) -> Result<()> {
    let mut note = |text: &str, mut names: Vec<String>| {
        names.truncate(NAMED);
        notes.extend((!names.is_empty()).then(|| format!("{text}: {}", names.join(", "))));
    };
    let reaches_out = |[name, definition]: [String; 2], own: &str| {
        other_databases(&definition, own).filter(|others| !others.is_empty()).map(|_| quoted(&name))
    };
    let views = manager
        .views()
        .await?
        .into_iter()
        .filter_map(|view| reaches_out(view, &manager.database))
        .collect();
    note(
        "Tickets can read other databases through these views, so make sure that they show no other customer's data",
        views,
    );
    let sql = format!(
        "SELECT table_name FROM information_schema.tables WHERE {} AND engine IN ({})",
        manager.is_ours("table_schema"),
        ["MyISAM", "Aria", "MEMORY", "CSV", "ARCHIVE"].map(literal).join(", ")
    );
    note(
        "These tables have no transactions, so a change that the customer's summary calls undone may have been kept",
        manager.column(&sql).await?,
    );
    Ok(())
}
