//! One ticket's entries, each with its proof of being in the log.

use std::collections::BTreeMap;
use std::io::Read;

use anyhow::{Context, Result, anyhow, bail, ensure};
use tlog_tiles::{Checkpoint, Hash, check_record, check_tree};
use uuid::Uuid;

use super::lines::Lines;
use super::notes::{Kept, TrustedKeys};
use super::replay::Replay;
use super::{bad_entry, check_entry, notes};
use crate::record::format::{Chain, Line, seal_text};

fn proof_of(line: &Line<'_>) -> Option<Vec<Hash>> {
    line.proof.as_ref()?.iter().map(|hash| Hash::parse_hash(hash).ok()).collect()
}

pub fn check(
    lines: &mut Lines<impl Read>,
    first: Line<'_>,
    ticket_id: Uuid,
    keys: &mut TrustedKeys,
    kept: &[Kept],
    replay: &mut Replay,
) -> Result<Checkpoint> {
    let checkpoint = keys.open_own(&first)?;
    let (size, root) = (checkpoint.size(), *checkpoint.hash());
    let mut chain = Chain::START;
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
                let hash = check_entry(index, &line, &mut chain, replay)?;
                check_record(&proof, size, root, index, hash).map_err(|_| {
                    bad_entry(index, "its proof does not show it to be in the signed log")
                })?;
                (count, last) = (count + 1, Some(index));
            }
            _ => bail!("line {} is not part of a receipt", lines.number()),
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
    Ok(checkpoint)
}
