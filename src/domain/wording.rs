//! The words for domain values that pages, mail and commands share.

use std::fmt;

use super::{
    AccessType, Actor, Caveat, CaveatKind, EndReason, Hours, Recording, State, TargetKind, Terms,
    Ticket, Time,
};

pub const HOW_COUNTED: &str = "Writes include those that were refused. Rows changed are as the database reported them: \
    with any that were rolled back, and without those changed inside WITH, DO, functions or triggers.";

pub fn minute(time: &Time) -> String {
    time.format("%-d %b %Y, %H:%M UTC").to_string()
}

pub fn exact_time(time: &Time) -> String {
    time.format("%-d %b %Y, %H:%M:%S UTC").to_string()
}

pub fn time_left(end: &Time, now: &Time) -> String {
    match (*end - *now).num_minutes() {
        ..1 => "under a minute".into(),
        minutes @ 1..60 => format!("{minutes} min"),
        minutes => format!("{} h {} min", minutes / 60, minutes % 60),
    }
}

impl fmt::Display for Hours {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match i32::from(*self) {
            1 => f.write_str("1 hour"),
            hours => write!(f, "{hours} hours"),
        }
    }
}

impl fmt::Display for Actor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Staff { email, name } => write!(f, "{name} ({email})"),
            Self::Approver { email } => write!(f, "{email}"),
            Self::Command => f.write_str("the provider's command line"),
            Self::System => f.write_str("Glassgate"),
        }
    }
}

impl AccessType {
    pub fn label(self) -> &'static str {
        match self {
            Self::ReadOnly => "read-only",
            Self::ReadWrite => "read and write",
            Self::Admin => "admin",
        }
    }
}

impl State {
    pub fn label(self) -> &'static str {
        match self {
            Self::Pending => "Pending",
            Self::Approved => "Approved",
            Self::Enabling => "Enabling",
            Self::Active => "Active",
            Self::Ending => "Ending",
            Self::Ended => "Ended",
            Self::Failed => "Failed",
            Self::Denied => "Denied",
            Self::Withdrawn => "Withdrawn",
            Self::Lapsed => "Lapsed",
        }
    }
}

impl fmt::Display for Caveat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.kind {
            CaveatKind::PrivilegedFunctions => {
                "Any account may run these SECURITY DEFINER functions, which can change data with their owner's rights"
            }
            CaveatKind::PublicWrites => "Any account may change these, because PUBLIC may",
            CaveatKind::PublicCreate => "Any account may create objects of its own in",
            CaveatKind::RowSecurity => "Row-level security may hide some or all rows of",
            CaveatKind::Unchecked => "The database failed its check when this was filed, so the account may not open",
CaveatKind::OutOfReach => "The managing role cannot grant access to",
        })?;
        write!(f, ": {}", self.objects.join(", ").trim_end_matches('.'))?;
        match self.count.saturating_sub(self.objects.len()) {
            0 => f.write_str("."),
            more => write!(f, " and {more} more."),
        }
    }
}

impl Terms {
    /// What the approver must be told besides the access type.
    pub fn exceptions(&self) -> Vec<&Caveat> {
        self.caveats.iter().filter(|caveat| caveat.kind.widens_access()).collect()
    }
}

impl Ticket {
    pub fn is_on_oracle(&self) -> bool {
        self.terms.target == TargetKind::Oracle
    }

    /// What the account can do, as phrases that follow "can".
    pub fn rights(&self) -> Vec<&'static str> {
        const READ: &str = "read all data in this database";
        const READ_ORACLE: &str = "read every table in this database, and its data dictionary";
        const WRITE: &str = "add rows and change existing rows";
        match (self.access().access_type, self.terms.target) {
            (AccessType::ReadOnly, TargetKind::Postgres) => vec![READ],
            (AccessType::ReadWrite, TargetKind::Postgres) => vec![READ, WRITE],
            (AccessType::Admin, TargetKind::Postgres) => vec![
                "read, change and delete all data in this database",
                "act as its owner: alter or drop tables, grant rights and set the owner's password, with effects that outlast the access",
            ],
            (AccessType::ReadOnly, TargetKind::Oracle) => vec![READ_ORACLE],
            (AccessType::ReadWrite, TargetKind::Oracle) => vec![READ_ORACLE, WRITE],
            (AccessType::Admin, TargetKind::Oracle) => vec![
                "administer this database, which you should take to include reading, changing and deleting all data",
                "make changes that outlast the access, such as to users and their rights",
            ],
        }
    }

    /// What the account cannot do, as phrases that follow "cannot".
    pub fn limits(&self) -> &'static [&'static str] {
        match (self.access().access_type, self.terms.target) {
            (AccessType::ReadOnly, _) => &["add, change or delete rows", "alter your tables"],
            (AccessType::ReadWrite, _) => &["delete rows", "alter your tables"],
            (AccessType::Admin, TargetKind::Postgres) => &["act as a superuser of the server"],
            (AccessType::Admin, TargetKind::Oracle) => &["administer any other database"],
        }
    }

    /// The same rights in Oracle's own words, for a customer's database administrator.
    pub fn oracle_privileges(&self) -> &'static str {
        match self.access().access_type {
            AccessType::ReadOnly => {
                "CREATE SESSION, SELECT ANY TABLE, SELECT ANY DICTIONARY, SELECT_CATALOG_ROLE"
            }
            AccessType::ReadWrite => {
                "CREATE SESSION, SELECT ANY TABLE, SELECT ANY DICTIONARY, SELECT_CATALOG_ROLE, INSERT ANY TABLE, UPDATE ANY TABLE"
            }
            AccessType::Admin => "CREATE SESSION, PDB_DBA",
        }
    }

    /// What the customer will get to see of what is done.
    pub fn visibility(&self) -> &'static str {
        match self.terms.recording {
            Recording::Gateway => {
                "Every statement is recorded before it runs, and shown on the ticket's page."
            }
            Recording::DataSafe => {
                "The statements that Oracle audits are shown on the ticket's page afterwards, as Oracle Data Safe collects them."
            }
            Recording::OracleOnly => {
                "Statements are kept in Oracle's audit trail and will not be shown here."
            }
        }
    }

    pub fn gap_in_record(&self) -> Option<&'static str> {
        (self.end_reason == Some(EndReason::Bypassed)).then_some(
            "This record may be incomplete: the account was also reached in a way that Glassgate does not record. The alert mail has the details.",
        )
    }

    /// Why the ticket is over or about to be, in one sentence.
    pub fn outcome(&self) -> Option<String> {
        let name = |email: &Option<super::Email>| email.as_ref().map(ToString::to_string);
        Some(match (self.state, self.end_reason) {
            (State::Denied, _) => format!("Denied by {}.", name(&self.denied_by)?),
            (State::Withdrawn, _) => "Withdrawn before anyone decided.".into(),
            (State::Lapsed, _) if self.granted.is_some() => {
                "The approval was not used in time.".into()
            }
            (State::Lapsed, _) => "Nobody decided in time.".into(),
            (_, Some(EndReason::Expired)) => "The approved time ran out.".into(),
            (_, Some(EndReason::Revoked)) => format!("Revoked by {}.", name(&self.revoked_by)?),
            (_, Some(EndReason::GivenBack)) => {
                format!("Ended early by {}.", name(&self.revoked_by)?)
            }
            (_, Some(EndReason::NotOpened)) => "The account could not be opened.".into(),
            (_, Some(EndReason::Untrusted)) => {
                "Stopped because its record was changed outside Glassgate.".into()
            }
            (_, Some(EndReason::ClosedElsewhere)) => {
                "The account was disabled early, outside Glassgate.".into()
            }
            (_, Some(EndReason::Bypassed)) => {
                "Stopped because access was found that differs from what was approved.".into()
            }
            (_, None) => return None,
        })
    }
}
