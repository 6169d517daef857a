//! A database's tables as a ticket could have them, and what one ticket may reach.

use crate::domain::scope::{self, WHOLE_SCHEMA};
use crate::domain::{HiddenColumn, Ticket};

/// A ticket, with the columns that it must not reach now.
pub struct Reach<'a> {
    pub ticket: &'a Ticket,
    pub hidden: Vec<HiddenColumn>,
}

impl Reach<'_> {
    /// Whether it needs privileges of its own.
    pub fn is_narrowed(&self) -> bool {
        self.ticket.terms.has_a_scope() || !self.hidden.is_empty()
    }

    /// Whether the ticket may have opened with a column that it must no longer have.
    pub fn has_shrunk(&self) -> bool {
        self.hidden.iter().any(|column| !self.ticket.terms.hidden.contains(&column.name))
    }
}

pub struct Table {
    pub schema: String,
    pub bare_name: String,
    /// Its rows are stored elsewhere, as those of a view or a foreign table.
    pub is_view: bool,
    /// What the provider has written about it in the database.
    pub comment: Option<String>,
    pub columns: Vec<Column>,
    /// Why no ticket can have it, even by name.
    pub left_out: Option<String>,
}

pub struct Column {
    pub name: String,
    pub id: String,
    pub is_hidden: bool,
}

impl Table {
    pub fn name(&self) -> String {
        scope::table_name(&self.schema, &self.bare_name)
    }

    pub fn name_of(&self, column: &Column) -> String {
        format!("{}.{}", self.name(), scope::quoted(&column.name))
    }
}

/// It has nothing of another customer's part.
#[derive(Default)]
pub struct Tables {
    pub all: Vec<Table>,
    /// Why a ticket for all of them, apart from the hidden columns, could not open.
    pub refusal: Option<String>,
    pub notes: Vec<String>,
    /// The database's name, if it has no schemas. Its users may put that before a table, quote with backticks,
    /// and leave capitals unquoted.
    pub schemaless: Option<String>,
}

impl Tables {
    pub fn reachable(&self) -> impl Iterator<Item = &Table> {
        self.all.iter().filter(|table| table.left_out.is_none())
    }

    fn parts(&self, typed: &str) -> Result<Vec<String>, String> {
        match self.schemaless.is_some() && !typed.contains('"') {
            true => scope::parts(&typed.replace('`', "\"")),
            false => scope::parts(typed),
        }
    }

    /// The one of `all` that a name means, which `scope::parts` has turned into lower case unless it was quoted.
    fn lenient<'a, T>(&self, all: &'a [T], name_of: fn(&T) -> &str, wanted: &str) -> Option<&'a T> {
        let mut alike = all.iter().filter(|one| name_of(one).eq_ignore_ascii_case(wanted));
        alike.next().filter(|_| self.schemaless.is_some() && alike.next().is_none())
    }

    /// Without a schema, it is the table of the usual schema, or else the only one of that name.
    fn table(&self, parts: &[String], typed: &str) -> Result<&Table, String> {
        let is_own = |schema: &str| {
            self.schemaless.as_ref().is_some_and(|own| own.eq_ignore_ascii_case(schema))
        };
        let parts = if parts.len() == 2 && is_own(&parts[0]) { &parts[1..] } else { parts };
        if let [name] = parts
            && let Some(only) = self.lenient(&self.all, |table| &table.bare_name, name)
        {
            return Ok(only);
        }
        let is_it = |table: &&Table| match parts {
            [schema, name] => table.schema == *schema && table.bare_name == *name,
            [name] => table.bare_name == *name,
            _ => false,
        };
        let found: Vec<&Table> = self.all.iter().filter(is_it).collect();
        match (
            &found[..],
            found.iter().find(|table| table.name() == scope::quoted(&table.bare_name)),
        ) {
            ([only], _) | (_, Some(only)) => Ok(only),
            ([], _) => {
                let wanted = parts.last().map(|name| name.to_lowercase());
                let alike =
                    self.all.iter().find(|table| Some(table.bare_name.to_lowercase()) == wanted);
                let hint = alike
                    .map(|table| format!(". Did you mean {}?", table.name()))
                    .unwrap_or_default();
                Err(format!("has {typed}, but there is no such table{hint}"))
            }
            (several, _) => {
                let names: Vec<String> = several.iter().take(5).map(|table| table.name()).collect();
                Err(format!("has {typed}, which needs its schema: {}", names.join(" or ")))
            }
        }
    }

    /// The one spelling of a table or of a whole schema that a request names.
    pub fn table_or_schema(&self, typed: &str) -> Result<String, String> {
        if let Some(schema) = typed.strip_suffix(WHOLE_SCHEMA) {
            let schema = scope::simple_name(schema)?;
            if self.schemaless.is_some() {
                return Err(format!(
                    "has {typed}, but this database has no schemas: name the tables, or leave them out to ask for all"
                ));
            }
            return match self.reachable().any(|table| table.schema == schema) {
                true => Ok(format!("{}{WHOLE_SCHEMA}", scope::quoted(&schema))),
                false => Err(format!("has {typed}, but there is no table in such a schema")),
            };
        }
        let table = self.table(&self.parts(typed)?, typed)?;
        match &table.left_out {
            Some(reason) => Err(format!("has {typed}, which this ticket cannot reach: {reason}")),
            None => Ok(table.name()),
        }
    }

    /// Leaves out each table whose whole schema is named too, because unticking it would take nothing away.
    pub fn without_repeats(&self, mut names: Vec<String>) -> Vec<String> {
        let schemas: Vec<String> =
            names.iter().filter(|name| name.ends_with(WHOLE_SCHEMA)).cloned().collect();
        let is_view =
            |name: &str| self.all.iter().any(|table| table.is_view && table.name() == name);
        names.retain(|name| {
            schemas.contains(name) || !scope::is_among(name, &schemas) || is_view(name)
        });
        names.sort();
        names.dedup();
        names
    }

    pub fn column(&self, typed: &str) -> Result<HiddenColumn, String> {
        let parts = self.parts(typed)?;
        let (name, table) = parts
            .split_last()
            .filter(|(_, table)| !table.is_empty())
            .ok_or_else(|| format!("has {typed}, and needs TABLE.COLUMN"))?;
        let table = self.table(table, typed)?;
        let column = table.columns.iter().find(|column| column.name == *name);
        let column =
            column
                .or_else(|| self.lenient(&table.columns, |column| &column.name, name))
                .ok_or_else(|| format!("has {typed}, but {} has no such column", table.name()))?;
        Ok(HiddenColumn { name: table.name_of(column), id: column.id.clone() })
    }
}
