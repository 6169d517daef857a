//! One function per use case. Each owns its transaction and decides who may.

pub mod consent;
pub mod enrolment;
mod error;
pub mod lifecycle;
pub mod requests;
pub mod sessions;
pub mod staff;
pub mod tickets;
mod transitions;

use tokio::sync::watch;

pub use error::{Error, Result};

use crate::site::Site;
use crate::store::{Store, Tx};

/// What the use cases of a running server share.
pub struct App {
    pub store: Store,
    pub site: Site,
    pub gateway: GatewayAddress,
    changes: watch::Sender<()>,
}

/// Where operators reach the gateway.
#[derive(Clone)]
pub struct GatewayAddress {
    pub host: String,
    pub port: u16,
    pub has_tls: bool,
}

impl App {
    pub fn new(store: Store, site: Site, gateway: GatewayAddress) -> Self {
        Self { store, site, gateway, changes: watch::Sender::new(()) }
    }

    /// Wakes whenever a ticket may have changed or mail may be waiting.
    pub fn changes(&self) -> watch::Receiver<()> {
        self.changes.subscribe()
    }

    pub fn wake(&self) {
        self.changes.send_replace(());
    }

    async fn commit(&self, tx: Tx) -> Result<()> {
        tx.commit().await?;
        self.wake();
        Ok(())
    }
}
