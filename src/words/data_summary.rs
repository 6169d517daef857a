//! What happened to the customer's data, in plain sentences.

use std::collections::BTreeSet;

use super::Words;
use crate::domain::data_use::{ALL_COLUMNS, DataUse, TableUse, UNKNOWN_TABLE, Verb};
use crate::domain::{AccessType, Ticket, scope};

const TABLES_SHOWN: usize = 20;
const COLUMNS_SHOWN: usize = 12;

impl Words {
    fn actions_summary(&self, data: &DataUse) -> Vec<String> {
        let some = |count: i64| (count > 0).then(|| self.counting(count));
        let lines = [
            some(data.unattributed - data.unattributed_writes).map(|w| w.say("actions-read")),
            some(data.unattributed_writes).map(|w| w.say("actions-written")),
            some(data.refused).map(|w| w.say("actions-refused")),
        ];
        lines.into_iter().flatten().collect()
    }

    /// Names need the code that SQL needs, so without `shows_names` only those of the request appear.
    pub fn data_summary(&self, ticket: &Ticket, data: &DataUse, shows_names: bool) -> Vec<String> {
        if ticket.terms.application.is_some() {
            return self.actions_summary(data);
        }
        let asked = &ticket.terms.access;
        let tables_of_columns = asked.reveal.iter().map(|column| scope::table_and_column(column).0);
        let requested: Vec<&str> =
            asked.tables.iter().flatten().map(String::as_str).chain(tables_of_columns).collect();
        let may_name = |table: &str| {
            shows_names
                || requested
                    .iter()
                    .any(|name| *name == table || scope::table_and_column(name).1 == table)
        };

        let all_columns = match ticket.kept_hidden().is_empty() {
            true => self.say("data-all-columns"),
            false => self.say("data-unhidden-columns"),
        };
        let (mut lines, mut rest, mut named) = (vec![], TableUse::default(), 0);
        for (table, used) in &data.tables {
            if table == UNKNOWN_TABLE || !may_name(table) || named == TABLES_SHOWN {
                rest.absorb(used);
                continue;
            }
            let may_name = |column: &String| {
                shows_names || asked.reveal.contains(&format!("{table}.{}", scope::quoted(column)))
            };
            lines.extend(self.with("table", table).table_use(used, &all_columns, may_name));
            named += 1;
        }
        let others = if named == 0 || data.tables.contains_key(UNKNOWN_TABLE) {
            self.say("data-your-data")
        } else {
            self.say("data-other-tables")
        };
        lines.extend(self.with("table", others).table_use(&rest, &all_columns, |_| false));

        let some = |count: i64| (count > 0).then(|| self.counting(count));
        let can_write =
            ticket.access().access_type != AccessType::ReadOnly || !ticket.terms.caveats.is_empty();
        let unseen_writes = if can_write { data.unattributed_writes } else { 0 };
        let unseen_reads = data.unattributed - unseen_writes;
        let counts = [
            some(data.catalog).map(|words| words.say("data-catalog")),
            some(data.refused_otherwise).map(|words| words.say("data-refused")),
            some(data.failed).map(|words| words.say("data-failed")),
            some(unseen_reads).map(|words| words.say("data-unattributed")),
            some(unseen_writes).map(|words| words.say("data-unattributed-writes")),
            data.is_partial.then(|| self.say("data-partial")),
        ];
        lines.extend(counts.into_iter().flatten());
        lines
    }

    fn table_use(
        &self,
        used: &TableUse,
        all_columns: &str,
        may_name: impl Fn(&String) -> bool,
    ) -> Vec<String> {
        let with_columns = |columns: &BTreeSet<String>| {
            let mut names: Vec<String> =
                columns.iter().filter(|name| may_name(name)).take(COLUMNS_SHOWN).cloned().collect();
            if names.iter().any(|name| name == ALL_COLUMNS) {
                names = vec![all_columns.into()];
            } else if !names.is_empty() && names.len() < columns.len() {
                names.push("…".into());
            }
            self.with(
                "columns",
                if names.is_empty() { String::new() } else { format!(" ({})", names.join(", ")) },
            )
        };
        let some = |words: &Self, count: i64| (count > 0).then(|| words.counting(count));
        let done = |verb| used.done.get(&verb).copied().unwrap_or(0);
        let lines = [
            some(&with_columns(&used.columns), used.rows_returned)
                .map(|words| words.say("data-looked")),
            used.is_used.then(|| self.say("data-used")),
            some(self, done(Verb::Add)).map(|words| words.say("data-added")),
            some(&with_columns(&used.changed_columns), done(Verb::Change))
                .map(|words| words.say("data-changed")),
            some(self, done(Verb::Delete)).map(|words| words.say("data-deleted")),
            used.has_uncounted_changes.then(|| self.say("data-uncounted")),
            some(self, used.uncommitted).map(|words| words.say("data-uncommitted")),
            some(self, used.doubtful).map(|words| words.say("data-doubtful")),
            some(self, used.undone).map(|words| words.say("data-undone")),
            (used.refused_writes > 0).then(|| self.say("data-refused-write")),
            (used.refused_reads > 0).then(|| self.say("data-refused-read")),
        ];
        lines.into_iter().flatten().collect()
    }
}
