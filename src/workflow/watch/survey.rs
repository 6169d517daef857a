//! One look for all the idle databases of a server. A database that it cannot clear gets a look of its own.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex};

use uuid::Uuid;

use super::{idle, next_slot};
use crate::clock;
use crate::domain::{Identity, Time};
use crate::keys::sha256;
use crate::mutex::locked;
use crate::store::customers::databases::Database;
use crate::store::customers::{databases, positions};
use crate::store::watch::watches;
use crate::store::watch::watches::Watch;
use crate::workflow::{App, Result};

/// For each route, the end of the last round in which this server surveyed it.
#[derive(Default)]
pub struct Rounds(Mutex<HashMap<String, Arc<tokio::sync::Mutex<Time>>>>);

/// An idle database, and the route that it may share with others.
pub struct Member {
    database: Database,
    route: String,
}

impl Member {
    /// A database that cannot be read is none. Its own look reports the cause.
    pub async fn find(app: &App, id: Uuid) -> Option<Self> {
        let database = databases::get(&app.store, id).await.ok()?;
        Some(Self { route: database.connection.route()?, database })
    }

    /// All the members of a route have the same slot.
    pub fn next_round(&self, app: &App, now: Time) -> Time {
        let hash = sha256(&[self.route.as_bytes()]);
        next_slot(
            Uuid::from_bytes(std::array::from_fn(|place| hash[place])),
            app.watch_interval,
            now,
        )
    }

    /// Surveys the server, or waits for the survey that is under way. Returns whether `watch` has a new time.
    pub async fn is_cleared(&self, app: &App, watch: &Watch) -> Result<bool> {
        let round = locked(&app.surveys.0).entry(self.route.clone()).or_default().clone();
        let mut surveyed_until = round.lock().await;
        let until = self.next_round(app, clock::now());
        if std::mem::replace(&mut *surveyed_until, until) != until {
            let server = self.database.connection.server();
            let quiet =
                watches::quiet_on(&app.store, &server, until, idle::recent_checks(app)).await?;
            if quiet.len() > 1 {
                self.survey(app, quiet, until).await?;
            }
        }
        Ok(watches::get(&app.store, watch.id).await?.due_at != watch.due_at)
    }

    async fn survey(&self, app: &App, mut quiet: Vec<Watch>, until: Time) -> Result<()> {
        let store = &app.store;
        let mut members =
            databases::readable_among(store, quiet.iter().map(|watch| watch.id).collect()).await?;
        members.retain(|member| member.connection.route().as_ref() == Some(&self.route));
        databases::retain_as_logged(store, &mut members).await?;
        let identities: Vec<&str> = members.iter().map(|member| &*member.identity).collect();
        // Each member's own look then finds and reports the cause. One that fails leads no later survey.
        let Ok(survey) = self.database.connection.target(&app.targets).survey(&identities).await
        else {
            return Ok(());
        };

        // An account may have lost its rights, and still be its ticket's database's concern.
        let concerned = databases::identities_of_tickets(store, survey.tickets).await?;
        let concerned: HashSet<&str> =
            concerned.iter().map(|identity| Identity::of(identity).whole).collect();
        let clear: Vec<_> = members
            .iter()
            .filter(|member| !concerned.contains(Identity::of(&member.identity).whole))
            .filter_map(|member| Some((member, survey.clear.get(&member.identity)?)))
            .collect();
        positions::save_all(store, &clear).await?;
        let clear: HashSet<Uuid> = clear.iter().map(|(member, _)| member.id).collect();
        quiet.retain(|watch| clear.contains(&watch.id));
        Ok(watches::schedule_all(store, &quiet, until).await?)
    }
}
