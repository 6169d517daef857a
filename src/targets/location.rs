//! Where a database is. Each kind describes its fields once, for the flags, the form and the import file.

use std::collections::HashMap;

use strum::VariantArray;

use super::{Connection, Kind, Target, Targets, kind};
use crate::domain::{FieldError, Fields, Part, TargetKind};

/// How to reach and manage one database.
pub trait Location: Send + Sync {
    fn kind(&self) -> TargetKind;

    fn target(&self, targets: &Targets) -> Box<dyn Target>;

    /// The address, without secrets. One database may have several addresses, so only its identity is unique.
    fn place(&self) -> String;

    /// The server or service that hangs or throttles as a whole.
    fn server(&self) -> String;

    /// The server and how it is verified, if one [`Target::survey`] can watch all idle databases with that route.
    fn route(&self) -> Option<String> {
        None
    }

    /// Whether an admin has chosen the service that vouches for the database's identity.
    fn is_custom_endpoint(&self) -> bool {
        false
    }

    /// Whether the database stops while nobody is connected, so that it must be left alone between tickets.
    fn pauses_when_idle(&self) -> bool {
        false
    }

    /// The customer's share of the database, if others use it too.
    fn part(&self) -> Option<&Part> {
        None
    }

    /// The application's name and the customer's tenant there, if this is no database.
    fn tenant(&self) -> Option<(&str, &str)> {
        None
    }

    /// The secret whose versions are the tickets' passwords, if it has one.
    fn secret_id(&self) -> Option<&str> {
        None
    }
}

pub struct LocationField {
    /// The field's name in the form. With dashes, it is also the flag's name.
    pub name: &'static str,
    pub input: Input,
    /// The field's column in the import file, if it can be imported.
    pub column: Option<&'static str>,
    /// Another field that must be given with this one, if that is not the kind's first field.
    pub requires: Option<&'static str>,
    pub label: &'static str,
    pub help: &'static str,
}

/// The type of a field. A string here is the name of the value in a command's help.
pub enum Input {
    Text(&'static str),
    /// It is never shown again, and a command reads it from standard input if it is "-".
    Secret(&'static str),
    /// Several names. A command takes them as several values, and a form or a file with commas between them.
    List(&'static str),
    Checkbox,
}

/// The kinds of database.
pub fn kinds() -> impl Iterator<Item = &'static dyn Kind> {
    TargetKind::VARIANTS.iter().copied().map(kind).filter(|kind| !kind.fields().is_empty())
}

pub fn all_fields() -> impl Iterator<Item = &'static LocationField> {
    kinds().flat_map(Kind::fields)
}

/// The fields that an admin has filled in.
pub struct TypedLocation(HashMap<&'static str, String>);

impl TypedLocation {
    pub fn read(value_of: impl Fn(&LocationField) -> Option<String>) -> Self {
        Self(all_fields().filter_map(|field| Some((field.name, value_of(field)?))).collect())
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    pub fn set(&mut self, field: &LocationField, value: String) {
        self.0.insert(field.name, value);
    }

    /// The kinds whose first field is filled in.
    pub fn chosen_kinds(&self) -> Vec<&'static dyn Kind> {
        kinds().filter(|kind| self.0.contains_key(kind.fields()[0].name)).collect()
    }

    /// `shown_as` gives the name that a field has in an error.
    pub fn connection(
        &self,
        shown_as: fn(&LocationField) -> &'static str,
    ) -> Result<Connection, Fields> {
        let first_field = |kind: &dyn Kind| shown_as(&kind.fields()[0]);
        let refuse = |field, message| Err(Fields(vec![FieldError::new(field, message)]));
        let renamed = |mut errors: Fields| {
            for error in &mut errors.0 {
                if let Some(field) = all_fields().find(|field| field.name == error.field) {
                    error.field = shown_as(field).into();
                }
            }
            errors
        };
        match self.chosen_kinds()[..] {
            [kind] => kind.parse(self).map_err(renamed),
            [first, second, ..] => refuse(
                first_field(second),
                format!("cannot be given together with {}", first_field(first)),
            ),
            [] => {
                let names: Vec<&str> = kinds().map(first_field).collect();
                let others = names[1..].join(", and so is ");
                refuse(
                    names[0],
                    format!("is empty, and so is {others}: a database needs one of them"),
                )
            }
        }
    }
}
