//! What a database's views read. A view runs with its definer's rights.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use anyhow::Result;
use sqlparser::ast::visit_relations;
use sqlparser::tokenizer::Token;

use super::data_use::DIALECT;
use super::manager::Manager;
use crate::targets::table_use;

/// Whether a view calls only functions that are known to be the server's own and to read no table.
pub fn calls_no_stored_function(definition: &str) -> bool {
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
}
