//! An approver gives consent ahead, or withdraws it.

use std::collections::BTreeSet;

use chrono::TimeDelta;
use uuid::Uuid;

use super::proofs::{Proof, ToSign};
use super::settings::Settings;
use crate::clock;
use crate::domain::consent_ahead::{CONSENTS_AHEAD_LIMIT, CoveredDatabase, MOST_DAYS_AHEAD};
use crate::domain::{
    AccessType, ConsentAhead, Email, Event, Hours, Origin, Part, State, Time, scope, whole_number,
};
use crate::record::consents_ahead::Given;
use crate::record::{Fact, Leaf};
use crate::store::consent::arrangements::Arrangements;
use crate::store::customers::databases::{self, Database};
use crate::store::record::configuration_log;
use crate::store::tickets::ticket_list;
use crate::store::{Store, customers};
use crate::workflow::applications::tenants;
use crate::workflow::notifications::changes::announce;
use crate::workflow::tickets::transitions;
use crate::workflow::{App, Error, Result};

/// The limits as the form says them.
#[derive(Default, Clone)]
pub struct TypedLimits {
    pub access_type: String,
    pub duration_hours: String,
    pub days: String,
    /// `None` is all that are enrolled now.
    pub databases: Option<Vec<String>>,
    pub tables: String,
    /// The id and the start, which the page fixes so that the text stays the same while it is signed.
    pub draft: String,
    /// The digest of the databases as the page showed them.
    pub shown: String,
}

impl TypedLimits {
    /// What the form first shows: another approver's consent if more are needed, or else the least.
    pub fn suggested(settings: &Settings, now: Time) -> Self {
        let draft = format!("{}.{}", Uuid::new_v4(), now.timestamp());
        match settings.awaiting_agreement(now) {
            Some(limits) => Self {
                access_type: limits.access_type.to_string(),
                duration_hours: limits.duration_hours.number().to_string(),
                days: ((limits.until - now).num_days() + 1).min(MOST_DAYS_AHEAD.into()).to_string(),
                databases: Some(
                    limits.databases.iter().map(|covered| covered.name.clone()).collect(),
                ),
                tables: limits.tables.clone().unwrap_or_default().join(", "),
                draft,
                shown: String::new(),
            },
            None => Self { draft, ..Self::default() },
        }
    }

    fn id_and_start(&self, now: Time) -> Option<(Uuid, Time)> {
        let Some((id, start)) = self.draft.split_once('.') else {
            return Some((Uuid::new_v4(), now));
        };
        let start = Time::from_timestamp(start.parse().ok()?, 0)?;
        // Another server's clock may be a little ahead.
        (start <= now + TimeDelta::minutes(1)).then_some((id.parse().ok()?, start))
    }
}

/// The names in their one spelling. A name with no schema is looked for where the customer's tables are.
fn table_names(typed: &str, databases: &[Database]) -> Result<Option<Vec<String>>, String> {
    let schemas = databases.iter().flat_map(|database| match database.connection.part() {
        Some(Part::Schemas { schemas }) => schemas.iter().map(String::as_str).collect(),
        _ => vec![scope::USUAL_SCHEMA],
    });
    let (schemas, mut names) = (schemas.collect::<BTreeSet<_>>(), BTreeSet::new());
    for name in scope::list(typed)? {
        match (name.strip_suffix(scope::WHOLE_SCHEMA), &scope::parts(name)?[..]) {
            (Some(_), [schema, _]) => names.extend([scope::quoted(schema) + scope::WHOLE_SCHEMA]),
            (None, [schema, table]) => names.extend([scope::table_name(schema, table)]),
            (None, [table]) => {
                names.extend(schemas.iter().map(|schema| scope::table_name(schema, table)))
            }
            _ => return Err(name.into()),
        }
    }
    Ok((!names.is_empty()).then(|| names.into_iter().collect()))
}

impl Settings {
    /// The latest consent, if it needs more approvers and this one has given none like it.
    pub fn awaiting_agreement(&self, now: Time) -> Option<&ConsentAhead> {
        let latest = &self.arrangements.ahead.in_force(now).last()?.limits;
        let alike =
            self.arrangements.ahead.in_force(now).map(|given| &given.limits).filter(|other| {
                (other.access_type, other.duration_hours, &other.tables)
                    == (latest.access_type, latest.duration_hours, &latest.tables)
            });
        let givers: BTreeSet<&Email> = alike.map(|limits| &limits.by).collect();
        (givers.len() < usize::from(latest.approvals) && !givers.contains(&self.approver.email))
            .then_some(latest)
    }

    /// The customer's databases as they are now.
    pub async fn databases(&self, store: &Store) -> Result<Vec<CoveredDatabase>> {
        let enrolled = databases::of_customer(store, self.customer.id).await?;
        let hidden = configuration_log::hidden_columns(store, self.customer.id).await?;
        let mut covered = vec![];
        for Database { name, identity, last_check, connection, .. } in &enrolled {
            let exceptions =
                last_check.caveats.iter().filter(|caveat| caveat.kind.is_an_exception());
            covered.push(CoveredDatabase {
                name: name.clone(),
                target_identity: identity.clone(),
                recording: last_check.recording,
                common: Part::common_tables(connection.part()),
                hidden: hidden.names(name, identity),
                exceptions: exceptions.cloned().collect(),
                wording: tenants::wording(store, connection, self.customer.policy.language).await?,
            });
        }
        Ok(covered)
    }

    async fn limits(&self, store: &Store, typed: &TypedLimits, now: Time) -> Result<ConsentAhead> {
        let w = &self.w;
        let up_to =
            |field, limit: u8| Error::field(field, w.with("limit", limit).say("fault-number"));
        let access_type = AccessType::parse(&typed.access_type)
            .map_err(|_| Error::field("access_type", w.say("fault-access-type")))?;
        let duration_hours = Hours::parse(&typed.duration_hours)
            .map_err(|_| up_to("duration_hours", Hours::MOST.number()))?;
        let days: u8 = whole_number(&typed.days, 1..=MOST_DAYS_AHEAD)
            .map_err(|_| up_to("days", MOST_DAYS_AHEAD))?;
        let period = TimeDelta::days(days.into());
        let (id, from) = typed
            .id_and_start(now)
            .filter(|(_, from)| now < *from + period)
            .ok_or_else(|| Error::Conflict(w.say("form-outdated")))?;
        let mut chosen = databases::of_customer(store, self.customer.id).await?;
        if let Some(names) = &typed.databases {
            chosen.retain(|database| names.contains(&database.name));
        }
        if chosen.is_empty()
            || typed.databases.as_ref().is_some_and(|names| names.len() != chosen.len())
        {
            return Err(Error::field("database", w.say("fault-no-database")));
        }
        let mut databases = self.databases(store).await?;
        self.require_as_shown(&typed.shown, &databases)?;
        databases.retain(|covered| chosen.iter().any(|database| database.name == covered.name));
        let not_names = w.with("limit", scope::NAMES_LIMIT).say("fault-table-names");
        Ok(ConsentAhead {
            id,
            by: self.approver.email.clone(),
            approvals: self.arrangements.policy.as_ref().map_or(1, |policy| policy.approvals),
            access_type,
            duration_hours,
            tables: table_names(&typed.tables, &chosen)
                .map_err(|_| Error::field("tables", not_names))?,
            databases,
            from,
            until: from + period,
        })
    }

    pub async fn text_ahead(&self, store: &Store, typed: &TypedLimits) -> Result<ToSign> {
        let limits = self.limits(store, typed, clock::now()).await?;
        self.to_sign(store, |signer| signer.consent_ahead(&limits)).await
    }

    pub async fn allow_ahead(
        &mut self,
        app: &App,
        proof: Proof<'_>,
        typed: &TypedLimits,
    ) -> Result<()> {
        if let Proof::Code(code) = proof {
            self.require_code(app, code).await?;
        }
        let (tx, now) = (self.begin(app).await?, clock::now());
        let (limits, ahead) = (self.limits(&tx, typed, now).await?, &self.arrangements.ahead);
        if ahead.has_had(limits.id) {
            return Err(Error::Conflict(self.w.say("ahead-sent-twice")));
        }
        if ahead.in_force(now).filter(|given| given.limits.by == limits.by).count()
            >= CONSENTS_AHEAD_LIMIT
        {
            return Err(Error::Conflict(
                self.w.with("limit", CONSENTS_AHEAD_LIMIT).say("too-many-ahead"),
            ));
        }
        let consent = match proof {
            Proof::Code(_) if !self.arrangements.requires_signature() => None,
            _ => {
                let to_sign = self.to_sign(&tx, |signer| signer.consent_ahead(&limits)).await?;
                Some(to_sign.check(app, &tx, proof, now).await?)
            }
        };
        let fact = Fact::AheadGiven(Given { limits, consent });
        announce(&tx, self.customer.id, Leaf::new(fact, &self.origin, now)).await?;
        app.commit(tx).await
    }

    /// Needs only the link. An empty `typed_id` withdraws all.
    pub async fn withdraw_ahead(
        &self,
        app: &App,
        typed_id: &str,
        is_ticked: bool,
        stops_access: bool,
    ) -> Result<()> {
        self.require_ticked(is_ticked)?;
        let ids = match typed_id {
            "" => self.consents_ahead(clock::now()).iter().map(|given| given.limits.id).collect(),
            id => vec![id.parse().map_err(|_| Error::Conflict(self.w.say("form-outdated")))?],
        };
        withdraw(app, self.customer.id, &self.approver.email, &self.origin, &ids, stops_access)
            .await
    }
}

/// Also ends the tickets that these consents approved and that have not opened, and with `stops_access`
/// the open ones too. Repeating it does no harm.
pub(super) async fn withdraw(
    app: &App,
    customer_id: Uuid,
    by: &Email,
    origin: &Origin,
    ids: &[Uuid],
    stops_access: bool,
) -> Result<()> {
    // Stopping comes first, so that after a crash the consent is still there to be withdrawn again.
    end_tickets(app, customer_id, by, origin, ids, stops_access).await?;
    let (tx, now) = (app.store.begin().await?, clock::now());
    customers::lock(&tx, customer_id).await?;
    let arrangements = Arrangements::of(&tx, customer_id).await?;
    for Given { limits, .. } in arrangements.ahead.in_force(now) {
        if ids.contains(&limits.id) {
            let fact = Fact::AheadWithdrawn { id: limits.id, email: limits.by.clone() };
            announce(&tx, customer_id, Leaf::new(fact, origin, now)).await?;
        }
    }
    app.commit(tx).await?;
    end_tickets(app, customer_id, by, origin, ids, stops_access).await
}

/// A ticket's lock comes before the customer's, so each is revoked in a transaction of its own.
async fn end_tickets(
    app: &App,
    customer_id: Uuid,
    by: &Email,
    origin: &Origin,
    ids: &[Uuid],
    stops_access: bool,
) -> Result<()> {
    for stored in ticket_list::granted_for(&app.store, customer_id).await? {
        let ticket = &stored.ticket;
        if ticket.consents_ahead().iter().any(|id| ids.contains(id))
            && (stops_access || ticket.state != State::Active)
        {
            let revoke = Event::Revoke { by: by.clone(), asked_at: None };
            match transitions::apply(app, ticket.id, revoke, origin).await {
                Ok(_) | Err(Error::Conflict(_)) => {}
                Err(error) => return Err(error),
            }
        }
    }
    Ok(())
}
