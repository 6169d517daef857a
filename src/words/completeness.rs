//! Fails when a text is missing in a language, or when code asks for one that does not exist.

use std::collections::{BTreeMap, BTreeSet};

use fluent_syntax::ast::Entry;
use regex_lite::Regex;
use strum::VariantArray;

use crate::domain::{AccessType, EndReason, Language, State, TargetKind};
use crate::layers::sources;

fn matches(text: &str, pattern: &str) -> BTreeSet<String> {
    Regex::new(pattern).unwrap().captures_iter(text).map(|found| found[1].to_owned()).collect()
}

/// Each key, with the values and the variants that its text names.
fn texts(language: Language, with_staff: bool) -> BTreeMap<String, BTreeSet<String>> {
    let mut texts = BTreeMap::new();
    for (file, text) in sources("templates") {
        if !file.starts_with(&format!("locales/{language}/"))
            || !with_staff && file.ends_with("staff.ftl")
        {
            continue;
        }
        let resource = fluent_syntax::parser::parse(text);
        for entry in resource.unwrap_or_else(|(_, errors)| panic!("{file:?}: {errors:?}")).body {
            let Entry::Message(message) = entry else { continue };
            let id = message.id.name;
            let parts = message
                .attributes
                .into_iter()
                .map(|part| (format!("{id}.{}", part.id.name), part.value));
            for (key, pattern) in parts.chain(message.value.map(|value| (id.clone(), value))) {
                texts.insert(key, matches(&format!("{pattern:?}"), r#"name: "([^"]+)""#));
            }
        }
    }
    texts
}

#[test]
fn every_language_has_every_text_with_the_same_values() {
    let english = texts(Language::En, false);
    for &language in Language::VARIANTS {
        let other = texts(language, false);
        for key in english.keys().chain(other.keys()) {
            assert_eq!(other.get(key), english.get(key), "{key} in {language}");
        }
    }
}

#[test]
fn the_texts_are_exactly_those_that_are_asked_for() {
    let code: String =
        [sources("src"), sources("templates")].concat().into_iter().map(|(_, text)| text).collect();
    let mut asked = matches(&code, r#"\b(?:say|letter)\(\s*"([\w-]+)[\w.]*""#);
    asked.extend(State::VARIANTS.iter().map(|state| format!("state-{state}")));
    asked.extend(AccessType::VARIANTS.iter().map(|access| format!("access-{access}")));
    asked.extend(EndReason::VARIANTS.iter().map(|reason| format!("end-{reason}")));
    asked.extend(["added", "changed", "removed"].map(|change| format!("difference-{change}")));
    let things =
        matches(include_str!("../targets/postgres/inventory.rs"), r"ARRAY\[\s*'([a-z-]+)'");
    asked.extend(things.iter().map(|kind| format!("thing-{kind}")));

    let known: BTreeSet<String> =
        texts(Language::En, true).into_keys().filter(|key| !key.contains('.')).collect();
    for kind in TargetKind::VARIANTS {
        let keys = |function| matches(&code, &format!(r#"\.{function}\(ticket, "([\w-]+)""#));
        let named = |key| format!("{kind}-{key}");
        asked.extend(keys("target_says").into_iter().map(named));
        asked.extend(
            keys("if_target_says").into_iter().map(named).filter(|key| known.contains(key)),
        );
    }
    let replacements: Vec<String> = asked.iter().map(|key| format!("application-{key}")).collect();
    asked.extend(replacements.into_iter().filter(|key| known.contains(key)));
    assert_eq!(asked.symmetric_difference(&known).collect::<Vec<_>>(), [""; 0]);
}
