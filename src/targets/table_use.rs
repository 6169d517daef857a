//! Finds the tables and columns that a command names.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use sqlparser::ast::{
    AssignmentTarget, CopySource, Expr, FromTable, GroupByExpr, Ident, ObjectName, Query,
    SelectItem, SelectItemQualifiedWildcardKind, SetExpr, Statement, TableFactor, TableObject,
    TableWithJoins, Visit, Visitor,
};
use sqlparser::parser::Parser;
use sqlparser::tokenizer::{Token, Tokenizer};

use crate::domain::data_use::{ALL_COLUMNS, Touch, Verb};
use crate::domain::scope;

/// Longer ones count as unattributed. A syntax tree is dropped by recursion, so its depth needs a limit.
const LONGEST_TEXT: usize = 256 << 10;
const MOST_TOKENS: usize = 4000;
/// They turn rows into a figure, so their result is not a look at those rows.
const COUNTING: &[&str] = &[
    "count",
    "sum",
    "avg",
    "min",
    "max",
    "bool_and",
    "bool_or",
    "every",
    "stddev",
    "variance",
    "percentile_cont",
];
/// They put any number of rows into one value.
const COLLECTING: &[&str] = &[
    "string_agg",
    "array_agg",
    "json_agg",
    "jsonb_agg",
    "json_object_agg",
    "jsonb_object_agg",
    "xmlagg",
    "group_concat",
    "json_arrayagg",
    "json_objectagg",
];
/// What differs between the databases' SQL.
pub struct Dialect {
    pub grammar: &'static (dyn sqlparser::dialect::Dialect + Sync),
    /// A table's one spelling. `None` for one of the system's.
    pub table: fn(&ObjectName) -> Option<String>,
    /// Whether it is one of the database's own functions that read no table. Any other might.
    pub is_plain_function: fn(&str) -> bool,
    /// Whether one of the system's tables holds values from the others, as the planner's statistics do.
    pub holds_values: fn(&str) -> bool,
}

fn folded(name: &Ident) -> String {
    if name.quote_style.is_some() { name.value.clone() } else { name.value.to_ascii_lowercase() }
}

pub fn parts(name: &ObjectName) -> Vec<String> {
    name.0.iter().filter_map(|part| part.as_ident()).map(folded).collect()
}

fn last_part(name: &ObjectName) -> String {
    parts(name).pop().unwrap_or_default()
}

/// All that is named within a piece of SQL.
struct Names {
    dialect: &'static Dialect,
    tables: BTreeSet<String>,
    with_names: BTreeSet<String>,
    /// Each with the table or alias before it, if any.
    columns: Vec<(Option<String>, String)>,
    functions: Vec<String>,
    queries: usize,
    statements: usize,
    uses_catalog: bool,
    is_unclear: bool,
}

impl Visitor for Names {
    type Break = ();

    fn pre_visit_statement(&mut self, _: &Statement) -> ControlFlow<()> {
        self.statements += 1;
        ControlFlow::Continue(())
    }

    fn pre_visit_query(&mut self, query: &Query) -> ControlFlow<()> {
        self.queries += 1;
        self.is_unclear |= matches!(*query.body, SetExpr::Table(_));
        let with = query.with.iter().flat_map(|with| &with.cte_tables);
        self.with_names.extend(with.map(|named| scope::quoted(&folded(&named.alias.name))));
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, factor: &TableFactor) -> ControlFlow<()> {
        match factor {
            TableFactor::Table { name, args: Some(_), .. } | TableFactor::Function { name, .. } => {
                self.functions.push(last_part(name))
            }
            TableFactor::Table { name, .. } => match (self.dialect.table)(name) {
                Some(name) => drop(self.tables.insert(name)),
                None if (self.dialect.holds_values)(&last_part(name)) => self.is_unclear = true,
                None => self.uses_catalog = true,
            },
            _ => {}
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expression: &Expr) -> ControlFlow<()> {
        match expression {
            Expr::Identifier(name) => self.columns.push((None, folded(name))),
            Expr::CompoundIdentifier(names) => {
                let mut names = names.iter().rev().map(folded);
                self.columns.extend(names.next().map(|column| (names.next(), column)));
            }
            // With OVER, each row still appears.
            Expr::Function(call)
                if call.over.is_some() && COUNTING.contains(&last_part(&call.name).as_str()) => {}
            Expr::Function(call) => self.functions.push(last_part(&call.name)),
            _ => {}
        }
        ControlFlow::Continue(())
    }
}

impl Names {
    fn none(dialect: &'static Dialect) -> Self {
        let (tables, with_names, columns, functions, queries, statements, uses_catalog, is_unclear) =
            Default::default();
        Self {
            dialect,
            tables,
            with_names,
            columns,
            functions,
            queries,
            statements,
            uses_catalog,
            is_unclear,
        }
    }

    fn within(sql: &impl Visit, dialect: &'static Dialect) -> Self {
        let mut names = Self::none(dialect);
        let _ = sql.visit(&mut names);
        names
    }

    fn calls(&self, functions: &[&str]) -> bool {
        self.functions.iter().any(|name| functions.contains(&name.as_str()))
    }

    fn calls_an_unknown_function(&self) -> bool {
        let is_known = |name: &str| {
            COUNTING.contains(&name)
                || COLLECTING.contains(&name)
                || (self.dialect.is_plain_function)(name)
        };
        !self.functions.iter().all(|name| is_known(name))
    }
}

/// Something in FROM: the name that it goes by, and its table if it is one.
type Source = (String, Option<String>);

fn source(factor: &TableFactor, all: &Names) -> Source {
    match factor {
        TableFactor::Table { name, alias, args: None, .. } => {
            let called =
                alias.as_ref().map_or_else(|| last_part(name), |alias| folded(&alias.name));
            (called, (all.dialect.table)(name).filter(|name| !all.with_names.contains(name)))
        }
        _ => (String::new(), None),
    }
}

fn sources(from: &[TableWithJoins], all: &Names) -> Vec<Source> {
    let factors = from.iter().flat_map(|item| {
        [&item.relation].into_iter().chain(item.joins.iter().map(|join| &join.relation))
    });
    factors.map(|factor| source(factor, all)).collect()
}

/// Ties each column of a result to its table, where the text alone says which that is.
fn returned(items: &[SelectItem], sources: &[Source], all: &Names, touch: &mut Touch) {
    let mut is_unclear = false;
    for item in items {
        let names = Names::within(item, all.dialect);
        is_unclear |= !names.tables.is_empty() || names.calls(COLLECTING);
        let columns = match item {
            SelectItem::Wildcard(_) => sources
                .iter()
                .map(|(called, _)| (Some(called.clone()), ALL_COLUMNS.into()))
                .collect(),
            SelectItem::QualifiedWildcard(SelectItemQualifiedWildcardKind::ObjectName(name), _) => {
                vec![(Some(last_part(name)), ALL_COLUMNS.into())]
            }
            _ if names.queries > 0 || names.calls(COUNTING) || names.calls(COLLECTING) => vec![],
            _ => names.columns,
        };
        for (qualifier, column) in columns {
            let called = |name: &String| sources.iter().find(|(called, _)| called == name);
            let (found, column) = match (&qualifier, called(&column), sources) {
                (Some(qualifier), ..) => (called(qualifier), column),
                // A table's own name stands for its whole row.
                (None, Some(whole), _) => (Some(whole), ALL_COLUMNS.into()),
                (None, None, [only]) => (Some(only), column),
                _ => (None, column),
            };
            match found {
                Some((_, Some(table))) => {
                    touch.returns.entry(table.clone()).or_default().insert(column);
                }
                _ => is_unclear = true,
            }
        }
    }
    touch.is_opaque |= is_unclear && !touch.uses.is_empty();
}

fn query(query: &Query, all: &Names, touch: &mut Touch) {
    match &*query.body {
        SetExpr::Select(select) if select.into.is_some() => {
            (touch.is_opaque, touch.may_write_unseen) = (true, true)
        }
        SetExpr::Select(select) => {
            returned(&select.projection, &sources(&select.from, all), all, touch);
            let is_grouped =
                !matches!(&select.group_by, GroupByExpr::Expressions(keys, _) if keys.is_empty());
            if is_grouped {
                touch.returns.clear();
            }
        }
        SetExpr::Query(inner) => self::query(inner, all, touch),
        _ => touch.is_opaque |= !touch.uses.is_empty(),
    }
}

/// The tokens of each command, without spaces and comments. Empty if the text cannot be split.
pub fn commands(sql: &str, dialect: &Dialect) -> Vec<Vec<Token>> {
    let tokens =
        (sql.len() <= LONGEST_TEXT).then(|| Tokenizer::new(dialect.grammar, sql).tokenize().ok());
    let mut tokens = tokens.flatten().unwrap_or_default();
    tokens.retain(|token| !matches!(token, Token::Whitespace(_)));
    tokens
        .split(|token| *token == Token::SemiColon)
        .filter(|command| !command.is_empty())
        .map(<[Token]>::to_vec)
        .collect()
}

pub fn has_word(command: &[Token], wanted: &str) -> bool {
    command.iter().any(|token| matches!(token, Token::Word(word) if word.quote_style.is_none() && word.value.eq_ignore_ascii_case(wanted)))
}

pub fn parsed(command: &[Token], dialect: &Dialect) -> Option<Statement> {
    let tokens = (command.len() <= MOST_TOKENS).then(|| command.to_vec())?;
    let mut parser = Parser::new(dialect.grammar).with_tokens(tokens);
    parser.parse_statement().ok().filter(|_| parser.peek_token().token == Token::EOF)
}

pub fn touch(command: Option<&Vec<Token>>, dialect: &'static Dialect, may_write: bool) -> Touch {
    command
        .and_then(|tokens| named_in(&parsed(tokens, dialect)?, dialect))
        .unwrap_or_else(|| Touch::unknown(may_write))
}

/// `None` for a command that is not about rows, such as DO or ALTER TABLE.
fn named_in(statement: &Statement, dialect: &'static Dialect) -> Option<Touch> {
    let (all, table) = (Names::within(statement, dialect), dialect.table);
    // The second statement is a write within WITH, whose rows the database does not count.
    let may_write_unseen = all.statements > 1 || all.calls_an_unknown_function();
    let uses: BTreeSet<String> = &all.tables - &all.with_names;
    let uses_catalog = all.uses_catalog && uses.is_empty();
    let mut touch = Touch {
        uses,
        uses_catalog,
        // A name in WITH can hide a table's.
        is_opaque: may_write_unseen || all.is_unclear || !all.with_names.is_empty(),
        may_write_unseen,
        ..Touch::default()
    };
    let of_factor = |factor: &TableFactor| source(factor, &Names::none(dialect));
    let (verb, target, columns, returning) = match statement {
        Statement::Query(inner) | Statement::Copy { source: CopySource::Query(inner), .. } => {
            query(inner, &all, &mut touch);
            touch.uses.retain(|name| !touch.returns.contains_key(name));
            return Some(touch);
        }
        Statement::Copy { source: CopySource::Table { table_name, columns }, to: true, .. } => {
            let columns = if columns.is_empty() {
                [ALL_COLUMNS.into()].into()
            } else {
                columns.iter().map(folded).collect()
            };
            touch.returns.insert(table(table_name)?, columns);
            return Some(touch);
        }
        Statement::Copy { source: CopySource::Table { table_name, .. }, .. } => {
            (Verb::Add, (String::new(), table(table_name)), BTreeSet::new(), &None)
        }
        Statement::Insert(insert) => {
            let TableObject::TableName(name) = &insert.table else { return None };
            // Then the count is of added and changed rows together.
            let updates = |on: String| on.contains("DO UPDATE") || on.contains("KEY UPDATE");
            let may_change =
                insert.replace_into || insert.on.as_ref().is_some_and(|on| updates(on.to_string()));
            let verb = if may_change { Verb::Change } else { Verb::Add };
            (verb, (last_part(name), table(name)), BTreeSet::new(), &insert.returning)
        }
        // These may write to any of the tables that they join.
        Statement::Update(update) if !update.table.joins.is_empty() => return None,
        Statement::Delete(delete) if !delete.tables.is_empty() => return None,
        Statement::Update(update) => {
            let set = update.assignments.iter().flat_map(|assignment| match &assignment.target {
                AssignmentTarget::ColumnName(name) => std::slice::from_ref(name),
                AssignmentTarget::Tuple(names) => names,
            });
            (
                Verb::Change,
                of_factor(&update.table.relation),
                set.map(last_part).collect(),
                &update.returning,
            )
        }
        Statement::Delete(delete) => {
            let (FromTable::WithFromKeyword(from) | FromTable::WithoutKeyword(from)) = &delete.from;
            let [only] = &from[..] else { return None };
            (Verb::Delete, of_factor(&only.relation), BTreeSet::new(), &delete.returning)
        }
        Statement::Merge(merge) => (Verb::Change, of_factor(&merge.table), BTreeSet::new(), &None),
        _ => return None,
    };
    let name = target.1.clone()?;
    touch.uses.remove(&name);
    if let Some(items) = returning {
        returned(items, &[target], &all, &mut touch);
    }
    Some(Touch { writes: Some((verb, name, columns)), ..touch })
}
