//! Lets a closing pass its connection on to the next, because logging in costs more than closing does.

use std::sync::Mutex;
use std::time::Duration;

use anyhow::Result;
use tokio::time::{Instant, sleep_until};

use super::session::Session;
use super::wire::Address;
use crate::mutex::locked;

/// Short, because after a fail-over an old connection may still lead to the former primary.
const LIFETIME: Duration = Duration::from_secs(1);

static IDLE: Mutex<Vec<Closer>> = Mutex::new(vec![]);

pub struct Closer {
    pub session: Session,
    address: Address,
    until: Instant,
}

fn take(fits: impl Fn(&Closer) -> bool) -> Option<Closer> {
    locked(&IDLE).extract_if(.., |closer| fits(closer)).next()
}

/// Call it before connecting: the idle connection may hold the server's last free slot.
pub fn make_room_at(address: &Address) {
    take(|closer| closer.address.server() == address.server());
}

impl Closer {
    pub async fn take_or_connect(address: &Address) -> Result<Self> {
        if let Some(closer) =
            take(|closer| closer.address.logs_in_like(address) && Instant::now() < closer.until)
            && closer.session.is_alive().await
        {
            return Ok(closer);
        }
        let until = Instant::now() + LIFETIME;
        Ok(Self {
            session: Session::connect_anywhere(address).await?,
            address: address.clone(),
            until,
        })
    }

    /// Only after a closing that succeeded: a failure may leave the session in any state.
    pub fn put_back(self) {
        let until = self.until;
        locked(&IDLE).push(self);
        tokio::spawn(async move {
            sleep_until(until).await;
            locked(&IDLE).retain(|closer| closer.until > until);
        });
    }
}
