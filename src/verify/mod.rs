//! Checks an export or a receipt offline. It trusts only the keys and checkpoints that it is given.

mod anchors;
mod consent;
mod export;
mod lines;
mod notes;
mod receipt;
pub mod replay;
mod signatures;
pub mod story;
mod summary;
#[cfg(test)]
mod vectors;

use std::io::{Read, Write};

use anyhow::{Context, Result, anyhow, ensure};
use tlog_tiles::{Hash, record_hash};

pub use self::anchors::Anchors;
use self::lines::Lines;
pub use self::notes::{Kept, TrustedKeys};
use self::replay::Replay;
use crate::record::format::{Chain, Line};

/// Writes the summary only if everything verifies. The error names the first entry that does not.
pub fn verify(
    file: impl Read,
    mut keys: TrustedKeys,
    kept: &[Kept],
    anchors: Option<Anchors>,
    output: &mut impl Write,
) -> Result<()> {
    let mut lines = Lines::of(file);
    let first = lines.next()?.context("the file is empty")?;
    let mut replay = Replay::new(first.receipt, anchors);
    let checkpoint = match first.receipt {
        Some(id) => receipt::check(&mut lines, first, id, &mut keys, kept, &mut replay)?,
        None => export::check(&mut lines, first, &mut keys, kept, &mut replay)?,
    };
    ensure!(lines.next()?.is_none(), "the file goes on after its last line, which is signed");
    replay.finish()?;
    replay.finish_signatures(checkpoint.origin())?;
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
