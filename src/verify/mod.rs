//! Checks an export or a receipt offline. It trusts only the keys and checkpoints that it is given.

mod consent;
mod lines;
mod notes;
pub mod replay;
pub mod story;
mod summary;
#[cfg(test)]
mod vectors;

use std::collections::BTreeMap;
use std::io::{Read, Write};

use anyhow::{Context, Result, anyhow, bail, ensure};
use tlog_tiles::{Checkpoint, Hash, check_record, check_tree, record_hash};
use uuid::Uuid;

use self::lines::Lines;
pub use self::notes::{Kept, TrustedKeys};
use self::replay::Replay;
use crate::ledger::Frontier;
use crate::ledger::format::{Chain, Line, seal_text};

/// Writes the summary only if all holds. The error names the first entry that does not.
pub fn verify(
    file: impl Read,
    mut keys: TrustedKeys,
    kept: &[Kept],
    output: &mut impl Write,
) -> Result<()> {
    let mut lines = Lines::of(file);
    let first = lines.next()?.context("the file is empty")?;
    let (checkpoint, replay) = match first.receipt {
        Some(ticket_id) => receipt(&mut lines, first, ticket_id, &mut keys, kept)?,
        None => export(&mut lines, first, &mut keys, kept)?,
    };
    ensure!(lines.next()?.is_none(), "the file goes on after its last line, which is signed");
    replay.finish()?;
    Ok(summary::write(output, &checkpoint, &replay, kept)?)
}

fn bad_entry(index: u64, cause: impl std::fmt::Display) -> anyhow::Error {
    anyhow!("entry {index} is the first bad one: {cause}")
}

/// Returns the leaf's hash.
fn check_entry(
    index: u64,
    line: &Line<'_>,
    chain: &mut Chain,
    replay: &mut Replay,
) -> Result<Hash> {
    let leaf = line.leaf.as_deref().ok_or_else(|| bad_entry(index, "it has no leaf"))?;
    let hash = record_hash(leaf.as_bytes());
    let expected = chain.next(hash);
    if line.chain.as_ref().is_some_and(|stated| *stated != expected) {
        return Err(bad_entry(
            index,
            "it was changed or moved, or an entry before it was taken out",
        ));
    }
    let salted = line.text.as_deref().map(|text| [line.salt.as_deref().unwrap_or_default(), text]);
    replay.take(index, leaf, salted)?;
    Ok(hash)
}

fn export(
    lines: &mut Lines<impl Read>,
    first: Line<'static>,
    keys: &mut TrustedKeys,
    kept: &[Kept],
) -> Result<(Checkpoint, Replay)> {
    let (mut tree, mut chain, mut replay) =
        (Frontier::default(), Chain::START, Replay::of_a_whole_log());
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
        tree.push_hash(check_entry(index, &line, &mut chain, &mut replay)?);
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
    Ok((checkpoint, replay))
}

fn proof_of(line: &Line<'_>) -> Option<Vec<Hash>> {
    line.proof.as_ref()?.iter().map(|hash| Hash::parse_hash(hash).ok()).collect()
}

fn receipt(
    lines: &mut Lines<impl Read>,
    first: Line<'_>,
    ticket_id: Uuid,
    keys: &mut TrustedKeys,
    kept: &[Kept],
) -> Result<(Checkpoint, Replay)> {
    let checkpoint = keys.open_own(&first)?;
    let (size, root) = (checkpoint.size(), *checkpoint.hash());
    let (mut chain, mut replay) = (Chain::START, Replay::of_one_ticket(ticket_id));
    let (mut count, mut last) = (0, None);
    let mut prefixes = BTreeMap::from([(size, vec![])]);
    let cut_off = |last: Option<u64>| {
        format!("the receipt was cut off or shortened after entry {}", last.unwrap_or_default())
    };
    let seal = loop {
        let line = lines.next().with_context(|| cut_off(last))?.with_context(|| cut_off(last))?;
        let proof = proof_of(&line).unwrap_or_default();
        match line {
            Line { seal: Some(seal), .. } => break seal,
            Line { size: Some(earlier), .. }
                if kept.iter().any(|kept| kept.checkpoint.size() == earlier) =>
            {
                drop(prefixes.insert(earlier, proof))
            }
            Line { size: Some(_), .. } => {}
            Line { index: Some(index), .. } if Some(index) <= last => {
                return Err(bad_entry(index, "it is out of order"));
            }
            Line { index: Some(index), .. } => {
                let hash = check_entry(index, &line, &mut chain, &mut replay)?;
                check_record(&proof, size, root, index, hash).map_err(|_| {
                    bad_entry(index, "its proof does not show it to be in the signed log")
                })?;
                (count, last) = (count + 1, Some(index));
            }
            _ => bail!("line {} is no part of a receipt", lines.number()),
        }
    };
    let sealed = keys.open(&seal).context("the receipt's last line")?;
    ensure!(
        sealed == seal_text(checkpoint.origin(), size, ticket_id, count).as_bytes(),
        "{}, or has lost an earlier entry",
        cut_off(last)
    );

    for kept in notes::by_size(kept) {
        let (name, kept_size) = (&kept.name, kept.checkpoint.size());
        ensure!(
            kept_size <= size,
            "{name} is newer than this receipt, or the log was cut off at entry {size}: check it against a new export"
        );
        kept.check(keys, &checkpoint)?;
        let proof = prefixes.get(&kept_size).with_context(|| {
            format!("this receipt has no proof for {name}: check it against the full export")
        })?;
        check_tree(proof, size, root, kept_size, *kept.checkpoint.hash())
            .map_err(|_| anyhow!("the log was rewritten after {name} was signed: the first bad entry is before entry {kept_size}"))?;
    }
    Ok((checkpoint, replay))
}
