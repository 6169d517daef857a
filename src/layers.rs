//! Tests that the source follows the layers in docs/architecture.md.

use std::path::Path;

use regex_lite::Regex;
use strum::VariantArray;

use crate::domain::TargetKind;

/// A module may use only those in later rows.
const LAYERS: &[&[&str]] = &[
    &["cli"],
    &["demo"],
    &["server"],
    &["settings"],
    &["web"],
    &["gateway", "worker"],
    &["workflow"],
    &["store", "import_file"],
    &["targets", "notify", "sso", "verify"],
    &["words"],
    &["record", "links", "libpq", "oauth"],
    &["http_client"],
    &["clock", "keys", "mutex", "site", "tcp", "text_file"],
    &["domain"],
];

/// The files that list every kind of target.
const REGISTRATIONS: [&str; 2] = ["domain/target.rs", "targets/registry.rs"];

/// Each file's path under `folder`, and its text without unit tests.
pub fn sources(folder: &str) -> Vec<(String, String)> {
    fn walk(path: &Path) -> Vec<std::path::PathBuf> {
        match std::fs::read_dir(path) {
            Ok(entries) => entries.flat_map(|entry| walk(&entry.unwrap().path())).collect(),
            Err(_) => vec![path.into()],
        }
    }
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder);
    let source = |path: std::path::PathBuf| {
        let text = std::fs::read_to_string(&path).unwrap();
        let code = text.split("#[cfg(test)]\nmod tests").next().unwrap().to_owned();
        (path.strip_prefix(&root).unwrap().to_str().unwrap().to_owned(), code)
    };
    let only_for_tests = ["layers.rs", "completeness.rs", "properties.rs", "fuzz.rs", "vectors.rs"];
    let mut sources: Vec<_> = walk(&root).into_iter().map(source).collect();
    sources.retain(|(path, _)| !only_for_tests.iter().any(|name| path.ends_with(name)));
    assert!(sources.len() > 50, "{folder} was not found");
    sources
}

fn files_with(pattern: &str) -> Vec<String> {
    let pattern = Regex::new(pattern).unwrap();
    let matching = sources("src").into_iter().filter(|(_, code)| pattern.is_match(code));
    matching.map(|(path, _)| path).collect()
}

#[track_caller]
fn assert_only_in(pattern: &str, places: &[&str]) {
    let mut found = files_with(pattern);
    assert!(!found.is_empty(), "nothing matches {pattern}");
    found.retain(|path| !places.iter().any(|place| path.starts_with(place)));
    assert_eq!(found, [""; 0], "{pattern} belongs only in {places:?}");
}

fn row_of(module: &str) -> usize {
    let row = LAYERS.iter().position(|row| row.contains(&module));
    row.unwrap_or_else(|| panic!("{module} is in no layer"))
}

#[test]
fn each_module_uses_only_lower_layers() {
    let uses = Regex::new(r"\bcrate::(\w+|\{[^;]*)").unwrap();
    let first_names = Regex::new(r"(?:^|[{,]\s*)(\w+)").unwrap();
    for (path, code) in sources("src") {
        let module = path.split(['/', '.']).next().unwrap();
        if ["lib", "main"].contains(&module) {
            continue;
        }
        // These would be ways out of a module that the search below does not see.
        let depth = path.trim_end_matches("/mod.rs").split('/').count();
        assert!(!code.contains(&"super::".repeat(depth)), "{path} reaches the root with super");
        for used in uses.captures_iter(&code) {
            for other in first_names.captures_iter(&used[1]) {
                assert!(
                    &other[1] == module || row_of(&other[1]) > row_of(module),
                    "{path} uses {}",
                    &other[1]
                );
            }
        }
    }
}

#[test]
fn handlers_and_commands_reach_the_store_only_through_workflows() {
    let handlers = ["cli/", "demo/", "web/", "gateway/", "worker/"];
    let uses = Regex::new(r"crate::store::([^;(]*)").unwrap();
    for (path, code) in sources("src") {
        for used in uses.captures_iter(&code) {
            let is_a_queue = path.starts_with("worker/") && used[1].starts_with("queues::");
            let is_allowed = &used[1] == "Store" || is_a_queue;
            assert!(
                is_allowed || !handlers.iter().any(|name| path.starts_with(name)),
                "{path} uses store::{}",
                &used[1]
            );
        }
    }
}

#[test]
fn libraries_stay_in_the_layers_that_they_are_for() {
    assert_only_in(r"\b(sea_orm|sqlx)::", &["store/"]);
    assert_only_in(r"\bclap::", &["cli/", "settings/", "targets/"]);
    assert_only_in(r"\bactix_web::", &["web/", "demo/", "server.rs"]);
    assert_only_in(r"\b(pgwire|tokio_postgres)::", &["targets/postgres/", "demo/"]);
    let with_io = files_with(r"\b(tokio::|reqwest::|std::fs|std::env|async fn)");
    let is_pure = |path: &&String| path.starts_with("domain/") || path.starts_with("record/");
    assert_eq!(with_io.iter().find(is_pure), None);
}

#[test]
fn a_kind_of_target_is_named_only_in_its_folder_and_where_it_is_registered() {
    for kind in TargetKind::VARIANTS {
        let folder = format!("targets/{kind}/");
        let places = [&folder[..], REGISTRATIONS[0], REGISTRATIONS[1]];
        assert_only_in(
            &format!(r"(TargetKind|Connection|Credentials)::{kind:?}\b|targets::{kind}\b"),
            &places,
        );
    }
    // PostgreSQL is also the ledger's database. Oracle is nothing but a target.
    let places = ["targets/oracle/", "targets/mod.rs", REGISTRATIONS[0], REGISTRATIONS[1]];
    assert_only_in(r"(?i)oracle|\boci\b|data.?safe|saas_admin", &places);
}

#[test]
fn one_function_opens_access_and_one_proves_the_consent_for_it() {
    assert_eq!(files_with(r"target\s*\.open\("), ["workflow/tickets/lifecycle.rs"]);
    assert_eq!(files_with(r"ApprovedGrant::prove\("), ["store/consent/approvals.rs"]);
}

#[test]
fn stored_values_are_sealed_only_through_the_list_that_rekey_reads() {
    // Recorded SQL stays under the key that sealed it, and the sign-on cookie is not stored.
    let places = ["store/sealing/", "record/statements.rs", "web/staff/sso.rs"];
    assert_only_in(r"keys\s*\.seal(_bytes)?\(", &places);
}
