//! Signs the state of a log, as a C2SP checkpoint. It signs only trees that extend the last one signed.

use anyhow::{Context, Result};
use sea_orm::FromQueryResult;
use tlog_tiles::{Checkpoint, Hash, check_tree, prove_tree};
use uuid::Uuid;

use super::logs::{PROVIDER_LOG, Tail};
use super::proofs::with_hashes;
use super::signing_keys;
use crate::record::checkpoint::{Signed, SigningKey, sign_note};
use crate::store::entities::checkpoints::Model;
use crate::store::{Store, customers};

#[derive(Debug, thiserror::Error)]
#[error(
    "the log no longer extends its checkpoint of {0} entries, so nothing is signed: run `glassgate ledger check`"
)]
pub struct Inconsistent(u64);

#[derive(FromQueryResult)]
pub struct Recorded {
    size: i64,
    root: Vec<u8>,
}

impl Recorded {
    pub fn size(&self) -> u64 {
        self.size.cast_unsigned()
    }

    pub fn root(&self) -> Hash {
        Hash(self.root.as_slice().try_into().unwrap_or_default())
    }
}

/// The `latest` trees that were signed, and all that were sent with the ticket. Smallest first.
pub async fn recorded(
    store: &Store,
    log_id: Uuid,
    latest: i64,
    ticket_id: Option<Uuid>,
) -> Result<Vec<Recorded>> {
    let sql = "(SELECT size, root FROM checkpoints WHERE log_id = $1 ORDER BY size DESC LIMIT $2)
               UNION SELECT size, root FROM checkpoints WHERE ticket_id = $3 ORDER BY size";
    store.rows(sql, [log_id.into(), latest.into(), ticket_id.into()]).await
}

/// The name by which checkpoints, and the texts that approvers sign, call the log.
pub async fn origin(store: &Store, log_id: Uuid) -> Result<String> {
    origin_with(store, &signing_keys::all(store).await?, log_id).await
}

async fn origin_with(store: &Store, keys: &[SigningKey], log_id: Uuid) -> Result<String> {
    let name = &keys.first().context("the ledger has no signing key")?.name;
    Ok(match log_id {
        PROVIDER_LOG => name.clone(),
        _ => format!("{name}/{}", customers::get(store, log_id).await?.slug),
    })
}

/// `store` must not be a transaction, because uncommitted entries could still be rolled back.
pub async fn sign(store: &Store, log_id: Uuid, ticket_id: Option<Uuid>) -> Result<Signed> {
    let tx = store.begin().await?;
    tx.advisory_lock(&format!("checkpoint {log_id}")).await?;
    let (size, root) = Tail::read(&tx, log_id).await?.tree();
    if let Some(last) = recorded(&tx, log_id, 1, None).await?.pop().filter(|last| last.size > 0) {
        anyhow::ensure!(last.size() <= size, Inconsistent(last.size()));
        let proof =
            with_hashes(&tx, log_id, |hashes| prove_tree(size, last.size(), hashes)).await?;
        check_tree(&proof, size, root, last.size(), last.root())
            .map_err(|_| Inconsistent(last.size()))?;
    }
    tx.insert_if_absent(Model {
        log_id,
        size: size.cast_signed(),
        ticket_id: ticket_id.unwrap_or_default(),
        root: root.0.to_vec(),
    })
    .await?;
    tx.commit().await?;

    let keys = signing_keys::all(store).await?;
    let origin = origin_with(store, &keys, log_id).await?;
    let note = sign_note(
        &keys,
        &Checkpoint::new(&origin, size, root, "").ok().context("the log has no name")?.to_bytes(),
    )?;
    Ok(Signed {
        origin,
        size,
        note,
        earlier_keys: keys.into_iter().skip(1).map(|key| key.verifier).collect(),
    })
}
