//! PostgreSQL's own tables and functions, for the summary of what a statement did.

use sqlparser::ast::ObjectName;
use sqlparser::dialect::PostgreSqlDialect;

use crate::domain::scope;
use crate::targets::table_use::{Dialect, parts};

pub static DIALECT: Dialect = Dialect {
    grammar: &PostgreSqlDialect {},
    table,
    is_plain_function: |name| {
        PLAIN.contains(&name) || name.starts_with("pg_") || name.starts_with("has_")
    },
    holds_values: |name| name.starts_with("pg_stats"),
};

const PLAIN: &[&str] = &[
    "abs",
    "acldefault",
    "age",
    "array",
    "array_length",
    "array_remove",
    "array_to_string",
    "btrim",
    "cardinality",
    "ceil",
    "char_length",
    "clock_timestamp",
    "coalesce",
    "col_description",
    "concat",
    "concat_ws",
    "current_database",
    "current_date",
    "current_schema",
    "current_schemas",
    "current_setting",
    "current_timestamp",
    "current_user",
    "date",
    "date_part",
    "date_trunc",
    "dense_rank",
    "encode",
    "floor",
    "format",
    "format_type",
    "gen_random_uuid",
    "generate_series",
    "greatest",
    "json_build_object",
    "jsonb_build_object",
    "jsonb_pretty",
    "jsonb_set",
    "lag",
    "lead",
    "least",
    "left",
    "length",
    "lower",
    "lpad",
    "md5",
    "now",
    "nullif",
    "obj_description",
    "quote_ident",
    "random",
    "rank",
    "regexp_replace",
    "replace",
    "right",
    "round",
    "row",
    "row_number",
    "row_to_json",
    "session_user",
    "set_config",
    "split_part",
    "starts_with",
    "substr",
    "to_char",
    "to_json",
    "to_jsonb",
    "to_timestamp",
    "trunc",
    "unnest",
    "upper",
    "user",
    "version",
];

fn table(name: &ObjectName) -> Option<String> {
    match &parts(name)[..] {
        [.., schema, _] if matches!(schema.as_str(), "pg_catalog" | "information_schema") => None,
        [.., schema, name] => Some(scope::table_name(schema, name)),
        [name] if !name.starts_with("pg_") => Some(scope::quoted(name)),
        _ => None,
    }
}
