//! Whatever a customer may read, in their language and time zone. The texts are in `templates/locales`.

pub mod changes;
#[cfg(test)]
mod completeness;
mod consent;
mod data_summary;
mod report;
mod scope;
mod staff;
mod ticket;
mod timeline;

use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt::Display;

use fluent_templates::fluent_bundle::FluentValue;
use fluent_templates::{langid, static_loader};

pub use self::staff::{exact_time, minute, time_left};
use crate::domain::{Actor, Hours, Language, Locale, TextFault, Time, application};
use crate::site::Site;

static_loader! {
    static CATALOGUE = {
        locales: "./templates/locales",
        fallback_language: "en",
        // Fluent's Unicode isolation marks would end up in subjects, and in what people copy.
        customise: |bundle| bundle.set_use_isolating(false),
    };
}

/// A reader's locale, with the values that messages may name. The default is the staff's.
#[derive(Clone, Default)]
pub struct Words {
    pub locale: Locale,
    values: Vec<(&'static str, String)>,
    count: Option<i64>,
    /// Set for an application, whose texts in application.ftl replace those about a database.
    is_about_an_application: bool,
}

impl Words {
    pub fn new(locale: Locale, provider: &str) -> Self {
        Self { locale, ..Self::default() }.with("provider", provider)
    }

    pub fn with(&self, name: &'static str, value: impl Display) -> Self {
        let mut words = self.clone();
        words.values.push((name, value.to_string()));
        words
    }

    /// Sets `$count`, by which a message chooses its plural.
    pub fn counting(&self, count: impl TryInto<i64>) -> Self {
        Self { count: count.try_into().ok(), ..self.clone() }
    }

    /// The same words, about the database or the tenant with this identity.
    pub fn about_target(&self, identity: &str) -> Self {
        let tenant = application::tenant_in(identity);
        let words = Self { is_about_an_application: tenant.is_some(), ..self.clone() };
        words.with("tenant", tenant.unwrap_or_default())
    }

    pub fn say(&self, key: &str) -> String {
        if self.is_about_an_application
            && let Ok(text) = self.look_up(&format!("application-{key}"))
        {
            return text;
        }
        self.look_up(key).unwrap_or_else(|error| {
            tracing::error!(key, "a text is missing: {error}");
            key.into()
        })
    }

    fn look_up(&self, key: &str) -> anyhow::Result<String> {
        let texts =
            self.values.iter().map(|(name, value)| (*name, FluentValue::from(value.as_str())));
        let count = self.count.map(|count| ("count", FluentValue::from(count)));
        let values: HashMap<_, _> =
            texts.chain(count).map(|(name, value)| (Cow::from(name), value)).collect();
        let language = match self.locale.language {
            Language::En => langid!("en"),
            Language::De => langid!("de"),
        };
        Ok(CATALOGUE.lookup_single_language(&language, key, Some(&values))?)
    }

    fn time(&self, time: &Time, clock: &str) -> String {
        let local = time.with_timezone(&self.locale.zone.0);
        let (date, zone) = match (self.locale.language, local.format("%Z").to_string()) {
            (Language::En, zone) => ("%-d %b %Y", zone),
            (Language::De, zone) if zone == "CET" => ("%d.%m.%Y", "MEZ".into()),
            (Language::De, zone) if zone == "CEST" => ("%d.%m.%Y", "MESZ".into()),
            (Language::De, zone) => ("%d.%m.%Y", zone),
        };
        // Many zones have no abbreviation, only an offset such as +04.
        let utc = if zone.starts_with(['+', '-']) { "UTC" } else { "" };
        format!("{}, {} {utc}{zone}", local.format(date), local.format(clock))
    }

    pub fn minute(&self, time: &Time) -> String {
        self.time(time, "%H:%M")
    }

    pub fn second(&self, time: &Time) -> String {
        self.time(time, "%H:%M:%S")
    }

    /// Sets `$time`.
    pub fn at(&self, time: &Time) -> Self {
        self.with("time", self.minute(time))
    }

    pub fn hours(&self, hours: &Hours) -> String {
        self.counting(i32::from(*hours)).say("hours")
    }

    pub fn actor(&self, actor: &Actor) -> String {
        match actor {
            Actor::Staff { email, name } => format!("{name} ({email})"),
            Actor::Approver { email } => email.to_string(),
            Actor::Command => self.say("actor-command"),
            Actor::System => "Glassgate".into(),
        }
    }

    pub fn support(&self, site: &Site) -> Option<String> {
        site.support.as_ref().map(|address| self.with("address", address).say("support"))
    }

    /// A phrase that follows the name of a field.
    pub fn fault(&self, fault: &TextFault) -> String {
        match fault {
            TextFault::Empty => self.say("fault-empty"),
            TextFault::TooLong { length, limit } => {
                self.with("length", length).with("limit", limit).say("fault-too-long")
            }
            TextFault::Control('\0') => self.say("fault-nul"),
            TextFault::Control(character) => {
                self.with("code", format!("{:04X}", u32::from(*character))).say("fault-control")
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::Zone;

    #[test]
    fn times_are_right_on_both_sides_of_a_change_of_daylight_saving() {
        let shown = |language, zone, time: &str| {
            Words::new(Locale { language, zone: Zone::parse(zone).unwrap() }, "")
                .minute(&time.parse().unwrap())
        };
        assert_eq!(
            shown(Language::De, "Europe/Berlin", "2027-10-31T00:30:00Z"),
            "31.10.2027, 02:30 MESZ"
        );
        assert_eq!(
            shown(Language::De, "Europe/Berlin", "2027-10-31T01:30:00Z"),
            "31.10.2027, 02:30 MEZ"
        );
        assert_eq!(
            shown(Language::En, "america/new_york", "2027-03-14T06:59:00Z"),
            "14 Mar 2027, 01:59 EST"
        );
        assert_eq!(
            shown(Language::En, "America/New_York", "2027-03-14T07:00:00Z"),
            "14 Mar 2027, 03:00 EDT"
        );
        assert_eq!(
            shown(Language::En, "Asia/Dubai", "2027-01-01T22:00:00Z"),
            "2 Jan 2027, 02:00 UTC+04"
        );
    }
}
