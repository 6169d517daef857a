//! Finds all that could show a hidden column's values, so that a ticket is not granted that either.

use std::collections::{BTreeSet, HashMap};

use anyhow::Result;

use super::flavour::Flavour;
use super::manager::Manager;
use super::names::quoted;
use super::scope::Plan;
use super::views::{calls_no_stored_function, other_databases};
use crate::domain::HiddenColumn;
use crate::targets::{Column, Table};

const ANY_COLUMN: &str = "(any column)";

/// For each table and column, the SQL that generates its value or its default.
type Expressions = HashMap<(String, String), String>;

/// Whether SQL that the server has written may name this column or table. It does not always quote names.
fn names(definition: &str, name: &str) -> bool {
    let (definition, name) = (definition.to_lowercase(), name.to_lowercase().replace('`', "``"));
    let is_in_a_name = |c: char| c.is_alphanumeric() || c == '_';
    definition.match_indices(&name).any(|(start, _)| {
        !definition[..start].ends_with(is_in_a_name)
            && !definition[start + name.len()..].starts_with(is_in_a_name)
    })
}

impl Manager {
    pub async fn keep_out(
        &mut self,
        plan: &mut Plan,
        hidden: &[HiddenColumn],
        generated: &Expressions,
    ) -> Result<()> {
        plan.hide(hidden, generated);
        self.find_leaks(plan, generated).await?;
        plan.leave_out_ways_round(
            &self.views().await?.into_iter().map(|[name, text]| (name, text)).collect(),
        );
        Ok(())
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
}
