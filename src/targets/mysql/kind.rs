//! How a MySQL or MariaDB database is named, and how it is reached.

use std::process::Command;

use uuid::Uuid;

use super::flavour::PORTS;
use super::{Address, Mysql, client, data_use, identity, names};
use crate::domain::data_use::Step;
use crate::domain::{FieldError, Fields, TargetKind};
use crate::record::statements::Statement;
use crate::targets::location::Input;
use crate::targets::protocol::Port;
use crate::targets::{Connection, Kind, Location, LocationField, Target, Targets, TypedLocation};

const URL: LocationField = LocationField {
    name: "mysql_url",
    input: Input::Secret("URL"),
    column: Some("mysql_url"),
    requires: None,
    label: "The managing account's URL",
    help: "The managing account's MySQL or MariaDB URL",
};

pub struct MysqlKind;

impl Kind for MysqlKind {
    fn product(&self) -> &'static str {
        "MySQL or MariaDB"
    }

    fn fields(&self) -> &'static [LocationField] {
        &[URL]
    }

    fn refused_fields(&self) -> &'static [&'static str] {
        &["schema", "tenant_column", "tenant_value", "common_table"]
    }

    fn parse(&self, typed: &TypedLocation) -> Result<Connection, Fields> {
        let refuse = |field, message| Fields(vec![FieldError::new(field, message)]);
        // Ignoring one would enrol every customer's data for one of them.
        if let Some(field) = self.refused_fields().iter().find(|field| typed.get(field).is_some()) {
            let message = "cannot be used with MySQL or MariaDB, where shared tables are not supported: each customer needs a database of their own, named in the URL";
            return Err(refuse(*field, message.to_owned()));
        }
        Address::parse(typed.get(URL.name).unwrap_or_default())
            .map(Connection::Mysql)
            .map_err(|message| refuse(URL.name, message))
    }

    fn account_name(&self, ticket_id: Uuid) -> String {
        names::account_name(ticket_id)
    }

    fn steps(&self, statement: &Statement) -> Vec<Step> {
        data_use::steps(statement)
    }

    fn own_schema(&self, identity: &str) -> Option<String> {
        Some(identity::database_of(identity))
    }

    fn ports(&self) -> &'static [Port] {
        &PORTS
    }

    fn client(&self, credentials: &serde_json::Value) -> Option<Command> {
        Some(client::process(credentials))
    }
}

impl Location for Address {
    fn kind(&self) -> TargetKind {
        TargetKind::Mysql
    }

    fn target(&self, _: &Targets) -> Box<dyn Target> {
        Box::new(Mysql(self.clone()))
    }

    fn place(&self) -> String {
        format!("{}/{}", self.server().to_lowercase(), self.database)
    }

    fn route(&self) -> Option<String> {
        Some(format!("mysql {} {:?}", self.server(), (self.ssl_mode, &self.ssl_ca)))
    }

    fn server(&self) -> String {
        Address::server(self)
    }
}
