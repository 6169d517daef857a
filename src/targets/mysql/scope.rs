//! Which tables and columns a ticket with a scope may have, and the grants for them.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::ControlFlow;

use anyhow::Result;
use sqlparser::ast::visit_relations;
use sqlparser::tokenizer::Token;

use super::data_use::DIALECT;
use super::flavour::Flavour;
use super::grants::Grant;
use super::manager::Manager;
use super::names::quoted;
use crate::domain::scope::{self, USUAL_SCHEMA};
use crate::domain::{Access, AccessType, HiddenColumn};
use crate::targets::{Column, Table, Tables, table_use};

/// Their tables show rows that are stored in other tables.
const BORROWING_ENGINES: [&str; 5] = ["MRG_MYISAM", "FEDERATED", "CONNECT", "SPIDER", "OQGRAPH"];

const ANY_COLUMN: &str = "(any column)";

/// For each table and column, the SQL that generates its value or its default.
type Expressions = HashMap<(String, String), String>;

pub struct Plan {
    database: String,
    pub tables: Tables,
    /// Columns that share a unique key, a check or an expression with a hidden one. An update's error would tell of both.
    tied_to_a_hidden_one: BTreeSet<(String, String)>,
}

pub struct Grants {
    pub all: BTreeSet<Grant>,
    /// For each table that has hidden columns, the others.
    pub readable_columns: BTreeMap<String, Vec<String>>,
}

/// Whether SQL that the server has written may name this column or table. It does not always quote names.
fn names(definition: &str, name: &str) -> bool {
    let (definition, name) = (definition.to_lowercase(), name.to_lowercase().replace('`', "``"));
    let is_in_a_name = |c: char| c.is_alphanumeric() || c == '_';
    definition.match_indices(&name).any(|(start, _)| {
        !definition[..start].ends_with(is_in_a_name)
            && !definition[start + name.len()..].starts_with(is_in_a_name)
    })
}

/// Whether a view calls only functions that are known to be the server's own and to read no table.
fn calls_no_stored_function(definition: &str) -> bool {
    let [command] = &table_use::commands(definition, &DIALECT)[..] else { return false };
    let is_stored = |tokens: &[Token]| match tokens {
        [before, Token::Word(name), Token::LParen] => {
            name.quote_style.is_some() || *before == Token::Period
        }
        _ => false,
    };
    !command.windows(3).any(is_stored)
        && !table_use::touch(Some(command), &DIALECT, true).may_write_unseen
}

/// The other databases that a view reads. `None` if its definition cannot be read.
pub fn other_databases(definition: &str, own: &str) -> Option<BTreeSet<String>> {
    let [command] = &table_use::commands(definition, &DIALECT)[..] else { return None };
    let mut others = BTreeSet::new();
    let _ = visit_relations(&table_use::parsed(command, &DIALECT)?, |name| {
        if let [database, _] = &table_use::parts(name)[..] {
            others.extend((database != own).then(|| database.clone()));
        }
        ControlFlow::<()>::Continue(())
    });
    Some(others)
}

impl Manager {
    /// Each view's name and definition.
    pub async fn views(&mut self) -> Result<Vec<[String; 2]>> {
        self.rows(&format!(
            "SELECT table_name, view_definition FROM information_schema.views WHERE {}",
            self.is_ours("table_schema")
        ))
        .await
    }

    pub async fn plan(&mut self, hidden: &[HiddenColumn]) -> Result<Plan> {
        let ours = self.is_ours("table_schema");
        let (mut all, mut generated) = (BTreeMap::new(), HashMap::new());
        let sql = format!(
            "SELECT table_name, table_type, engine, table_comment FROM information_schema.tables WHERE {ours}"
        );
        for [name, kind, engine, comment] in self.rows(&sql).await? {
            let is_view = kind == "VIEW" || BORROWING_ENGINES.contains(&&*engine.to_uppercase());
            let comment = Some(comment).filter(|comment| !comment.is_empty() && kind != "VIEW");
            let (schema, bare_name) = (USUAL_SCHEMA.into(), name.clone());
            all.insert(
                name,
                Table { schema, bare_name, is_view, comment, columns: vec![], left_out: None },
            );
        }
        let sql = format!(
            "SELECT table_name, column_name, CONCAT_WS(' ', generation_expression, column_default) FROM information_schema.columns WHERE {ours} ORDER BY ordinal_position"
        );
        for [table, name, expression] in self.rows(&sql).await? {
            let Some(table) = all.get_mut(&table) else { continue };
            generated.insert((table.bare_name.clone(), name.clone()), expression);
            table.columns.push(Column { name, id: String::new(), is_hidden: false });
        }
        let tables = Tables {
            all: all.into_values().collect(),
            schemaless: Some(self.database.clone()),
            ..Tables::default()
        };
        let mut plan =
            Plan { database: self.database.clone(), tables, tied_to_a_hidden_one: BTreeSet::new() };
        if !hidden.is_empty() {
            plan.hide(hidden, &generated);
            self.find_leaks(&mut plan, &generated).await?;
            plan.leave_out_ways_round(
                &self.views().await?.into_iter().map(|[name, text]| (name, text)).collect(),
            );
        }
        Ok(plan)
    }

    async fn find_leaks(&mut self, plan: &mut Plan, generated: &Expressions) -> Result<()> {
        let ours = self.is_ours("table_schema");
        let checks = self.flavour.either(
            "check_constraints JOIN information_schema.table_constraints USING (constraint_schema, constraint_name)",
            "check_constraints",
        );
        // A part of a key that has no column is an expression, which may use any.
        let mut rules = self.rows::<2>(&format!(
            "SELECT table_name, GROUP_CONCAT(COALESCE(REPLACE(column_name, '`', '``'), '{ANY_COLUMN}')) FROM information_schema.statistics
             WHERE {ours} AND non_unique = 0 GROUP BY table_name, index_name"
        )).await?;
        rules.extend(
            self.rows(&format!(
                "SELECT table_name, check_clause FROM information_schema.{checks} WHERE {}",
                self.is_ours("constraint_schema")
            ))
            .await?,
        );
        rules.extend(
            generated.iter().map(|((table, _), expression)| [table.clone(), expression.clone()]),
        );
        let partitions = self.rows::<2>(&format!(
            "SELECT DISTINCT table_name, CONCAT_WS(' ', partition_expression, subpartition_expression) FROM information_schema.partitions
             WHERE {ours} AND partition_name IS NOT NULL"
        )).await?;
        for table in plan
            .tables
            .all
            .iter_mut()
            .filter(|table| table.columns.iter().any(|column| column.is_hidden))
        {
            let uses_a_hidden_one = |[of, rule]: &&[String; 2]| {
                *of == table.bare_name
                    && (rule.contains(ANY_COLUMN)
                        || table
                            .columns
                            .iter()
                            .any(|column| column.is_hidden && names(rule, &column.name)))
            };
            for [_, rule] in rules.iter().filter(uses_a_hidden_one) {
                let tied = table
                    .columns
                    .iter()
                    .filter(|column| rule.contains(ANY_COLUMN) || names(rule, &column.name));
                plan.tied_to_a_hidden_one
                    .extend(tied.map(|column| (table.bare_name.clone(), column.name.clone())));
            }
            if partitions.iter().any(|partitioning| uses_a_hidden_one(&partitioning)) {
                table.left_out = Some("it is partitioned by a hidden column, so a row's partition would give that away".into());
            }
        }
        if self.flavour == Flavour::Mysql {
            let sql = format!(
                "SELECT table_name, column_name FROM information_schema.column_statistics WHERE {}",
                self.is_ours("schema_name")
            );
            if let Some([table, column]) =
                self.rows(&sql).await?.iter().find(|[table, column]| plan.is_hidden(table, column))
            {
                plan.tables.refusal = Some(format!(
                    "The hidden column {column} of {table} has a histogram, whose values MySQL shows to anyone who may read another of its columns. \
                     Run: ANALYZE TABLE {}.{} DROP HISTOGRAM ON {};",
                    quoted(&self.database),
                    quoted(table),
                    quoted(column)
                ));
            }
        }
        Ok(())
    }
}

impl Plan {
    fn is_hidden(&self, table: &str, column: &str) -> bool {
        let mut columns = self
            .tables
            .all
            .iter()
            .filter(|one| one.bare_name == table)
            .flat_map(|one| &one.columns);
        columns.any(|one| one.is_hidden && one.name == column)
    }

    fn hide(&mut self, hidden: &[HiddenColumn], generated: &Expressions) {
        let mut missing: BTreeSet<&str> = hidden.iter().map(|column| &*column.name).collect();
        for table in &mut self.tables.all {
            let mut found: Vec<String> = table
                .columns
                .iter()
                .filter(|column| missing.remove(&*table.name_of(column)))
                .map(|column| column.name.clone())
                .collect();
            while let Some(name) = found.pop() {
                table.columns.iter_mut().for_each(|column| column.is_hidden |= column.name == name);
                let is_derived = |column: &&Column| {
                    !column.is_hidden
                        && names(&generated[&(table.bare_name.clone(), column.name.clone())], &name)
                };
                found.extend(
                    table.columns.iter().filter(is_derived).map(|column| column.name.clone()),
                );
            }
        }
        // Columns have no id here, so a renamed one would pass for a new one.
        self.tables.refusal = missing.first().map(|name| {
            format!("The hidden column {name} no longer exists, and may have been renamed. Hide it under its new name, if it has one, and unhide the old name.")
        });
    }

    /// A view runs with its definer's rights, so it must not be granted if it could show a hidden column.
    fn leave_out_ways_round(&mut self, definitions: &HashMap<String, String>) {
        let with_hidden = self
            .tables
            .all
            .iter()
            .filter(|table| table.columns.iter().any(|column| column.is_hidden));
        let hidden: Vec<(String, String)> = with_hidden
            .flat_map(|table| {
                table
                    .columns
                    .iter()
                    .filter(|column| column.is_hidden)
                    .map(|column| (table.bare_name.clone(), column.name.clone()))
            })
            .collect();
        let mut left_out: Vec<String> = self
            .tables
            .all
            .iter()
            .filter(|table| table.left_out.is_some())
            .map(|table| table.bare_name.clone())
            .collect();
        loop {
            let reason = |table: &Table| {
                let is_a_copy = |(of, _): &(String, String)| {
                    table.bare_name.starts_with('_') && table.bare_name.contains(&format!("_{of}_"))
                };
                let definition = definitions.get(&table.bare_name).map_or("", String::as_str);
                if !table.is_view {
                    // As gh-ost and pt-online-schema-change name theirs.
                    hidden.iter().any(is_a_copy).then_some(
                        "it looks like a migration's copy of a table with hidden columns",
                    )
                } else if hidden
                    .iter()
                    .any(|(of, column)| names(definition, of) && names(definition, column))
                    || left_out.iter().any(|other| names(definition, other))
                {
                    Some("it uses a hidden column")
                } else {
                    let is_plain = calls_no_stored_function(definition)
                        && other_databases(definition, &self.database)
                            .is_some_and(|others| others.is_empty());
                    (!is_plain).then_some("it may use a hidden column, through a stored function, another database or SQL that Glassgate cannot read")
                }
            };
            let open =
                self.tables.all.iter().enumerate().filter(|(_, table)| table.left_out.is_none());
            let found: Vec<(usize, &str)> =
                open.filter_map(|(place, table)| Some((place, reason(table)?))).collect();
            if found.is_empty() {
                break;
            }
            for (place, reason) in found {
                self.tables.all[place].left_out = Some(reason.into());
                left_out.push(self.tables.all[place].bare_name.clone());
            }
        }
        if !left_out.is_empty() {
            self.tables.notes.push(format!(
                "These may show hidden columns, so tickets do not get them: {}",
                left_out.join(", ")
            ));
        }
    }

    /// The error says why the database cannot keep a ticket to this access.
    pub fn grants(&self, access: &Access) -> Result<Grants, String> {
        if access.access_type == AccessType::Admin {
            return Err(
                "admin can alter any table, and so cannot be kept to some of the data".into()
            );
        }
        self.tables.refusal.clone().map_or(Ok(()), Err)?;
        let mut grants = Grants { all: BTreeSet::new(), readable_columns: BTreeMap::new() };
        let is_wanted = |table: &&Table| {
            access.tables.as_ref().is_none_or(|named| named.contains(&table.name()))
        };
        for table in self.tables.reachable().filter(is_wanted) {
            let visible: Vec<&str> = table
                .columns
                .iter()
                .filter(|column| !column.is_hidden)
                .map(|column| &*column.name)
                .collect();
            let is_whole = visible.len() == table.columns.len();
            // A write through a view would reach tables that were not named.
            let may_write = access.access_type == AccessType::ReadWrite && !table.is_view;
            for column in if is_whole { &[""] } else { &visible[..] } {
                let may_update = !self
                    .tied_to_a_hidden_one
                    .contains(&(table.bare_name.clone(), column.to_string()));
                let privileges =
                    [("SELECT", true), ("INSERT", may_write), ("UPDATE", may_write && may_update)];
                grants.all.extend(privileges.iter().filter(|(_, is_given)| *is_given).map(
                    |(privilege, _)| Grant {
                        database: self.database.clone(),
                        table: table.bare_name.clone(),
                        column: column.to_string(),
                        privilege: privilege.to_string(),
                    },
                ));
            }
            if !is_whole {
                let as_typed = |name: &&str| {
                    if scope::quoted(name) == *name { name.to_string() } else { quoted(name) }
                };
                grants
                    .readable_columns
                    .insert(table.name(), visible.iter().map(as_typed).collect());
            }
        }
        match grants.all.is_empty() {
            true => Err("none of its tables is left that a ticket may read".into()),
            false => Ok(grants),
        }
    }
}
