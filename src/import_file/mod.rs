//! Reads a list of customers from CSV, as spreadsheets save it and people type it.

mod table;

use std::collections::{BTreeMap, BTreeSet, HashMap};

pub use self::table::usual_columns;
use self::table::{Row, Table};
use crate::domain::{Email, Language, NAME_LIMIT, Policy, Slug, Zone, addresses, line, optional};
use crate::targets::{self, Connection, LocationField, TypedLocation};

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
#[error("row {row}, column {column}: {message}")]
pub struct CellError {
    /// The row number, as a spreadsheet shows it.
    pub row: usize,
    pub column: String,
    pub message: String,
}

impl CellError {
    pub fn new(row: usize, column: &str, message: impl Into<String>) -> Self {
        Self { row, column: column.into(), message: message.into() }
    }
}

/// A value, and the first row that has it.
pub type Found<T> = (usize, T);

/// All that the rows say of one customer.
pub struct Entry {
    pub slug: Found<Slug>,
    pub name: Option<Found<String>>,
    pub language: Option<Found<Language>>,
    pub time_zone: Option<Found<Zone>>,
    pub approvers: BTreeMap<Email, usize>,
    pub databases: BTreeMap<String, Found<Connection>>,
    pub rows: u64,
}

impl Entry {
    pub fn policy(&self) -> Policy {
        let (language, time_zone) =
            (self.language.unwrap_or_default().1, self.time_zone.unwrap_or_default().1);
        Policy { language, time_zone, ..Policy::default() }
    }
}

#[derive(Default)]
pub struct ImportFile {
    pub entries: Vec<Entry>,
    pub ignored_columns: BTreeSet<String>,
    pub errors: Vec<CellError>,
    places: HashMap<String, usize>,
}

impl ImportFile {
    /// Fails only if the file is not a table of customers at all. Mistakes in cells are collected.
    pub fn read(bytes: &[u8], has_applications: bool) -> Result<Self, String> {
        let Table { rows, ignored_columns, errors } = Table::read(bytes, has_applications)?;
        let mut sheet = Self { ignored_columns, errors, ..Self::default() };
        for row in &rows {
            sheet.take(row);
        }
        Ok(sheet)
    }

    fn take(&mut self, row: &Row) -> Option<()> {
        let (errors, number) = (&mut self.errors, row.number);
        let slug = cell(errors, row, "customer", Slug::parse);
        let name =
            cell(errors, row, "name", |typed| optional(typed, |typed| line(typed, NAME_LIMIT)))
                .flatten();
        let approvers = cell(errors, row, "approvers", addresses::parse).unwrap_or_default();
        let language =
            cell(errors, row, "language", |typed| optional(typed, Language::parse)).flatten();
        let time_zone =
            cell(errors, row, "time_zone", |typed| optional(typed, Zone::parse)).flatten();
        let targets = [("database", database(errors, row)), ("application", tenant(errors, row))];

        let (slug, next) = (slug?, self.entries.len());
        let place = *self.places.entry(slug.as_str().into()).or_insert(next);
        if place == next {
            let (name, language, time_zone, approvers, databases, rows) = Default::default();
            self.entries.push(Entry {
                slug: (number, slug),
                name,
                language,
                time_zone,
                approvers,
                databases,
                rows,
            });
        }
        let entry = &mut self.entries[place];
        entry.rows += 1;
        agree(errors, number, "name", &mut entry.name, name);
        agree(errors, number, "language", &mut entry.language, language);
        agree(errors, number, "time_zone", &mut entry.time_zone, time_zone);
        for email in approvers {
            entry.approvers.entry(email).or_insert(number);
        }
        for (column, (name, connection)) in
            targets.into_iter().filter_map(|(column, found)| Some((column, found?)))
        {
            let (first, known) =
                entry.databases.entry(name.as_str().into()).or_insert((number, connection.clone()));
            if *known != connection {
                let message = format!("row {first} gives this name to another database or tenant");
                errors.push(CellError::new(number, column, message));
            }
        }
        Some(())
    }
}

fn cell<T>(
    errors: &mut Vec<CellError>,
    row: &Row,
    column: &str,
    parse: impl FnOnce(&str) -> Result<T, String>,
) -> Option<T> {
    parse(row.cell(column))
        .map_err(|message| errors.push(CellError::new(row.number, column, message)))
        .ok()
}

/// A later row may leave out what an earlier one said of the customer, and may not contradict it.
fn agree<T: PartialEq>(
    errors: &mut Vec<CellError>,
    row: usize,
    column: &str,
    known: &mut Option<Found<T>>,
    value: Option<T>,
) {
    match (&known, value) {
        (None, value) => *known = value.map(|value| (row, value)),
        (Some((first, known)), Some(value)) if *known != value => {
            errors.push(CellError::new(
                row,
                column,
                format!("differs from row {first}, which is for the same customer"),
            ));
        }
        _ => {}
    }
}

pub fn column_name(field: &LocationField) -> &'static str {
    field.column.unwrap_or(field.name)
}

fn database(errors: &mut Vec<CellError>, row: &Row) -> Option<(Slug, Connection)> {
    let given = |column| Some(row.cell(column)).filter(|typed| !typed.is_empty());
    let typed = TypedLocation::read(|field| given(field.column?).map(String::from));
    if typed.chosen_kinds().is_empty() && given("database").is_none() {
        return None;
    }
    let connection = typed
        .connection(column_name)
        .map_err(|fields| CellError::new(row.number, &fields.0[0].field, &fields.0[0].message));
    let name = cell(errors, row, "database", Slug::parse);
    name.zip(connection.map_err(|error| errors.push(error)).ok())
}

/// A long number becomes `1.23457E+19`, and some programs write text as `="007"`.
fn is_mangled(cell: &str) -> bool {
    cell.starts_with("=\"")
        || (cell.contains("E+") && cell.replace(',', ".").parse::<f64>().is_ok())
}

fn tenant(errors: &mut Vec<CellError>, row: &Row) -> Option<(Slug, Connection)> {
    let (application, tenant) = (row.cell("application"), row.cell("tenant"));
    if application.is_empty() && tenant.is_empty() {
        return None;
    }
    if is_mangled(tenant) {
        let message = format!(
            "{tenant} looks rounded or rewritten by a spreadsheet: format the column as text, and put in the id itself"
        );
        errors.push(CellError::new(row.number, "tenant", message));
        return None;
    }
    let connection = targets::tenant(application, tenant).map_err(|fields| {
        errors.push(CellError::new(row.number, &fields.0[0].field, &fields.0[0].message))
    });
    Slug::parse(application).ok().zip(connection.ok())
}
