//! The API's request bodies.

use serde::Deserialize;
use serde_json::{Map, Value};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::domain::{AccessType, FieldError, Fields, scope};
use crate::workflow::tickets::terms::Request;
use crate::workflow::{Error, Result};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[allow(
    dead_code,
    reason = "it describes the body; `parse` reads it field by field, to name each mistake"
)]
pub struct NewTicket {
    /// The customer's slug. Required unless `follows` is given.
    customer: Option<String>,
    /// Required unless `application` or `follows` is given.
    database: Option<String>,
    /// In place of `database`.
    application: Option<String>,
    /// In an application: the customer's user to act as.
    #[schema(max_length = 320)]
    as_user: Option<String>,
    #[schema(min_length = 1, max_length = 4000)]
    reason: String,
    /// Defaults to `read_only`.
    access_type: Option<AccessType>,
    #[schema(minimum = 1, maximum = 24, default = 1)]
    duration_hours: Option<i32>,
    #[schema(max_length = 200)]
    case_id: Option<String>,
    #[schema(minimum = 1)]
    secret_version_number: Option<i64>,
    /// If set, the account opens only when the requester starts the ticket, at most this long after the
    /// approval.
    #[schema(minimum = 1, maximum = 24)]
    start_within_hours: Option<i32>,
    /// To ask for more time: the id of the requester's open ticket. The new ticket starts when that one ends.
    follows: Option<Uuid>,
    /// Only these tables, named as in SQL. `billing.*` is a whole schema. Absent means all.
    #[schema(min_items = 1, max_items = 500)]
    tables: Option<Vec<String>>,
    /// The hidden columns that are needed, such as `shoppers.iban`.
    #[schema(max_items = 500)]
    reveal: Option<Vec<String>>,
}

/// An empty list of tables must not be taken for all of them.
fn names(value: Value, may_be_empty: bool) -> Result<String, String> {
    let names: Option<Vec<String>> =
        serde_json::from_value(value).map_err(|_| "must be a list of strings")?;
    let Some(names) = names else { return Ok(String::new()) };
    if names.is_empty() && !may_be_empty {
        return Err("must not be empty: leave it out to ask for all tables".into());
    }
    for name in &names {
        if scope::list(name)?.len() != 1 {
            return Err(format!("has {name:?}, which is not one name"));
        }
        scope::parts(name)?;
    }
    Ok(names.join(","))
}

impl NewTicket {
    pub fn parse(body: &[u8]) -> Result<Request> {
        let members: Map<String, Value> =
            serde_json::from_slice(body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body))
                .map_err(|cause| Error::field("body", format!("must be a JSON object: {cause}")))?;
        let (mut request, mut fields) = (Request::default(), Fields::default());
        for (name, value) in members {
            let (slot, is_number) = match name.as_str() {
                "tables" | "reveal" => {
                    let slot =
                        if name == "tables" { &mut request.tables } else { &mut request.reveal };
                    *slot = fields.take(&name, names(value, name == "reveal")).unwrap_or_default();
                    continue;
                }
                "customer" => (&mut request.customer, false),
                "database" => (&mut request.database, false),
                "application" => (&mut request.application, false),
                "as_user" => (&mut request.as_user, false),
                "reason" => (&mut request.reason, false),
                "access_type" => (&mut request.access_type, false),
                "case_id" => (&mut request.case_id, false),
                "follows" => (&mut request.follows, false),
                "start_within_hours" => (&mut request.start_within_hours, true),
                "duration_hours" => (&mut request.duration_hours, true),
                "secret_version_number" => (&mut request.secret_version_number, true),
                // Refuse unknown fields, or a misspelt one would silently get the default.
                _ => {
                    fields.0.push(FieldError::new(name, "is not a field of a ticket"));
                    continue;
                }
            };
            let text = match value {
                Value::Null => Ok(String::new()),
                Value::String(text) if !is_number => Ok(text),
                Value::Number(number) if is_number => {
                    Ok(number.to_string().trim_end_matches(".0").into())
                }
                _ => Err(if is_number { "must be a number" } else { "must be a string" }.into()),
            };
            *slot = fields.take(&name, text).unwrap_or_default();
        }
        if fields.0.is_empty() { Ok(request) } else { Err(fields.into()) }
    }
}

#[derive(Deserialize, ToSchema)]
pub struct NewAnswer {
    #[schema(min_length = 1, max_length = 4000)]
    pub answer: String,
}

#[derive(Deserialize, ToSchema)]
pub struct NewNote {
    #[schema(min_length = 1, max_length = 4000)]
    pub note: String,
}

#[derive(Deserialize, ToSchema)]
pub struct Abandonment {
    /// What happened to the database. The customer reads this.
    #[schema(min_length = 1, max_length = 4000)]
    pub reason: String,
}
