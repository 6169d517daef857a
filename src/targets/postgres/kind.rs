//! How a PostgreSQL database is named, and how it is reached.

use std::collections::BTreeSet;
use std::process::Command;
use std::sync::Arc;

use uuid::Uuid;

use super::protocol::PostgresProtocol;
use super::{Address, Postgres, account_name, psql};
use crate::domain::data_use::Step;
use crate::domain::{FieldError, Fields, Part, TargetKind, line, scope};
use crate::record::statements::Statement;
use crate::targets::location::Input;
use crate::targets::protocol::{Port, USUAL_PORT};
use crate::targets::{Connection, Kind, Location, LocationField, Target, Targets, TypedLocation};

const URL: LocationField = LocationField {
    name: "postgres_url",
    input: Input::Secret("URL"),
    column: Some("postgres_url"),
    requires: None,
    label: "The managing role's URL",
    help: "The managing role's PostgreSQL URL",
};

const SERVERLESS: LocationField = LocationField {
    name: "serverless",
    input: Input::Checkbox,
    column: None,
    requires: None,
    label: "It pauses when idle, so watch it only once a day between tickets",
    help: "The PostgreSQL server pauses when idle: wait for it to wake, and watch it only once a day between tickets",
};

const SCHEMA: LocationField = LocationField {
    name: "schema",
    input: Input::List("NAME"),
    column: Some("schema"),
    requires: None,
    label: "The customer's schemas, in a shared database",
    help: "The customer has only these schemas of a shared database",
};

const TENANT_COLUMN: LocationField = LocationField {
    name: "tenant_column",
    input: Input::Text("COLUMN"),
    column: Some("tenant_column"),
    requires: Some("tenant_value"),
    label: "Or the tenant column, in shared tables",
    help: "The customer has only those rows of shared tables in which this column holds their value",
};

const TENANT_VALUE: LocationField = LocationField {
    name: "tenant_value",
    input: Input::Text("VALUE"),
    column: Some("tenant_value"),
    requires: Some("tenant_column"),
    label: "The customer's value in that column",
    help: "The customer's value in the tenant column",
};

const COMMON_TABLE: LocationField = LocationField {
    name: "common_table",
    input: Input::List("TABLE"),
    column: Some("common_table"),
    requires: Some("tenant_column"),
    label: "Tables that are common to all customers",
    help: "A table that holds no customer's data, such as countries, and is shown whole",
};

const TENANT_VALUE_LIMIT: usize = 200;

fn part(typed: &TypedLocation) -> Result<Option<Part>, FieldError> {
    let wrong =
        |field: &'static LocationField| move |message: String| FieldError::new(field.name, message);
    let names = |field: &'static LocationField, read: fn(&str) -> Result<String, String>| {
        let listed = scope::list(typed.get(field.name).unwrap_or_default());
        listed
            .and_then(|names| names.into_iter().map(read).collect::<Result<BTreeSet<_>, _>>())
            .map_err(wrong(field))
    };
    let table = |typed: &str| match &scope::parts(typed)?[..] {
        [name] => Ok(scope::quoted(name)),
        [schema, name] => Ok(scope::table_name(schema, name)),
        _ => Err(format!("{typed:?} must be TABLE or SCHEMA.TABLE")),
    };
    let (schemas, common) = (names(&SCHEMA, scope::simple_name)?, names(&COMMON_TABLE, table)?);
    // An empty value, as from an unset shell variable, must not enrol the whole database.
    match (typed.get(SCHEMA.name), typed.get(TENANT_COLUMN.name), typed.get(TENANT_VALUE.name)) {
        (_, None, _) if !common.is_empty() => {
            Err(wrong(&COMMON_TABLE)("needs a tenant column".into()))
        }
        (None, None, None) => Ok(None),
        (Some(_), None, None) if schemas.is_empty() => {
            Err(wrong(&SCHEMA)("must not be empty".into()))
        }
        (Some(_), None, None) => Ok(Some(Part::Schemas { schemas })),
        (Some(_), ..) => {
            Err(wrong(&SCHEMA)("cannot be given together with a tenant column".into()))
        }
        (None, column, value) => Ok(Some(Part::Rows {
            column: line(column.unwrap_or_default(), TENANT_VALUE_LIMIT)
                .and_then(|name| scope::simple_name(&name))
                .map_err(wrong(&TENANT_COLUMN))?,
            value: line(value.unwrap_or_default(), TENANT_VALUE_LIMIT)
                .map_err(wrong(&TENANT_VALUE))?,
            common,
        })),
    }
}

pub struct PostgresKind;

impl Kind for PostgresKind {
    fn product(&self) -> &'static str {
        "PostgreSQL"
    }

    fn fields(&self) -> &'static [LocationField] {
        &[URL, SERVERLESS, SCHEMA, TENANT_COLUMN, TENANT_VALUE, COMMON_TABLE]
    }

    fn parse(&self, typed: &TypedLocation) -> Result<Connection, Fields> {
        let part = part(typed).map_err(|error| Fields(vec![error]))?;
        let address = Address::parse(typed.get(URL.name).unwrap_or_default());
        address
            .map(|mut address| {
                address.pauses_when_idle = typed.get(SERVERLESS.name).is_some();
                address.part = part;
                Connection::Postgres(address)
            })
            .map_err(|message| Fields(vec![FieldError::new(URL.name, message)]))
    }

    fn account_name(&self, ticket_id: Uuid) -> String {
        account_name(ticket_id)
    }

    fn steps(&self, statement: &Statement) -> Vec<Step> {
        super::data_use::steps(statement)
    }

    fn ports(&self) -> &'static [Port] {
        &[Port {
            name: USUAL_PORT,
            product: "PostgreSQL",
            identities: "postgres:",
            protocol: || Arc::<PostgresProtocol>::default(),
        }]
    }

    fn client(&self, credentials: &serde_json::Value) -> Option<Command> {
        Some(psql::process(credentials))
    }
}

impl Location for Address {
    fn kind(&self) -> TargetKind {
        TargetKind::Postgres
    }

    fn target(&self, _: &Targets) -> Box<dyn Target> {
        Box::new(Postgres(self.clone()))
    }

    fn place(&self) -> String {
        let listed = |names: &BTreeSet<String>| {
            names.iter().map(String::as_str).collect::<Vec<_>>().join(", ")
        };
        let part = match &self.part {
            None => String::new(),
            Some(Part::Schemas { schemas }) => format!(" (schemas {})", listed(schemas)),
            Some(Part::Rows { column, value, common }) if common.is_empty() => {
                format!(" ({column} = {value})")
            }
            Some(Part::Rows { column, value, common }) => {
                format!(" ({column} = {value}, with {})", listed(common))
            }
        };
        format!("{}/{}{part}", self.server().to_lowercase(), self.database)
    }

    fn part(&self) -> Option<&Part> {
        self.part.as_ref()
    }

    fn pauses_when_idle(&self) -> bool {
        self.pauses_when_idle
    }

    fn route(&self) -> Option<String> {
        let trust = (self.ssl_mode, &self.ssl_root_cert, self.requires_channel_binding);
        (!self.pauses_when_idle).then(|| format!("postgres {} {trust:?}", self.server()))
    }

    fn server(&self) -> String {
        Address::server(self)
    }
}
