//! A whole log, whose tree is built again from its entries.

use std::collections::BTreeMap;
use std::io::Read;

use anyhow::{Result, ensure};
use tlog_tiles::Checkpoint;

use super::lines::Lines;
use super::notes::{Kept, TrustedKeys};
use super::replay::Replay;
use super::{bad_entry, check_entry, notes};
use crate::record::Frontier;
use crate::record::format::{Chain, Line};

pub fn check(
    lines: &mut Lines<impl Read>,
    first: Line<'static>,
    keys: &mut TrustedKeys,
    kept: &[Kept],
    replay: &mut Replay,
) -> Result<Checkpoint> {
    let (mut tree, mut chain) = (Frontier::default(), Chain::START);
    let mut roots = BTreeMap::from([(0, tree.root())]);
    let mut line = first;
    while line.checkpoint.is_none() {
        let index = tree.size();
        match line.index {
            Some(stated) if stated == index => {}
            Some(stated) => {
                return Err(bad_entry(
                    index,
                    format!("it is missing or out of order, and entry {stated} is in its place"),
                ));
            }
            None => return Err(bad_entry(index, "its line has no index")),
        }
        tree.push_hash(check_entry(index, &line, &mut chain, replay)?);
        if kept.iter().any(|kept| kept.checkpoint.size() == tree.size()) {
            roots.insert(tree.size(), tree.root());
        }
        let next = lines.next().map_err(|cause| bad_entry(index + 1, format!("{cause:#}")))?;
        line = next.ok_or_else(|| {
            bad_entry(index + 1, "the file was cut off there, and has no checkpoint")
        })?;
    }

    let checkpoint = keys.open_own(&line)?;
    let size = checkpoint.size();
    if size != tree.size() {
        let cause = format!(
            "the checkpoint is of {size} entries and the file has {}, so entries were cut off, taken out or added",
            tree.size()
        );
        return Err(bad_entry(size.min(tree.size()), cause));
    }
    let restore = replay
        .last_restore
        .map(|index| format!(". Entry {index} says that the ledger was restored from a backup"))
        .unwrap_or_default();
    let mut agreed = 0;
    for kept in notes::by_size(kept) {
        kept.check(keys, &checkpoint)?;
        let kept_size = kept.checkpoint.size();
        ensure!(
            roots.get(&kept_size) == Some(kept.checkpoint.hash()),
            "the log was rewritten after {} was signed: the first bad entry is one of {agreed} to {}{restore}",
            kept.name,
            kept_size.saturating_sub(1)
        );
        agreed = kept_size;
    }
    ensure!(
        tree.root() == *checkpoint.hash(),
        "the entries are not those that were signed: the first bad entry is one of {agreed} to {}",
        size.saturating_sub(1)
    );
    Ok(checkpoint)
}
