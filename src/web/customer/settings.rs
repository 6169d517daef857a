//! The page on which an approver manages their keys, and the consent given ahead.

use actix_web::web::{Bytes, Data};
use actix_web::{HttpRequest, HttpResponse};
use askama::Template;
use chrono::TimeDelta;
use serde::Deserialize;

use super::{CodePrompt, Form, remember, signing, ticked, ticket};
use crate::clock;
use crate::domain::Time;
use crate::domain::consent_ahead::{CoveredDatabase, MOST_DAYS_AHEAD};
use crate::site::Site;
use crate::web::download;
use crate::web::guards::source;
use crate::web::page::{Mistakes, html, parse_form, wanted_file};
use crate::words::Words;
use crate::workflow::consent::ahead::TypedLimits;
use crate::workflow::consent::approver_keys::Outcome;
use crate::workflow::consent::mailed_codes::CodeSending;
use crate::workflow::consent::proofs::Means;
use crate::workflow::consent::settings::{self, Settings, digest_of};
use crate::workflow::{App, Error, Result};

const ACTIONS: &str = "send_code, add_key, add_passkey, remove_key, allow_ahead, withdraw_ahead, require_signature or recover";

/// The fields that only this page has.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Fields {
    /// The action of the form in which a code was asked for.
    section: String,
    public_key: String,
    new_passkey: String,
    key: String,
    days: String,
    tables: String,
    draft: String,
    shown: String,
    id: String,
    stop: String,
    #[serde(skip)]
    databases: Vec<String>,
}

impl Fields {
    fn limits(&self, form: &Form) -> TypedLimits {
        let has_boxes = !form.has_boxes.is_empty() || !self.databases.is_empty();
        TypedLimits {
            access_type: form.access_type.clone(),
            duration_hours: form.duration_hours.clone(),
            days: self.days.clone(),
            databases: has_boxes.then(|| self.databases.clone()),
            tables: self.tables.clone(),
            draft: self.draft.clone(),
            shown: self.shown.clone(),
        }
    }
}

#[derive(Default)]
enum Done {
    #[default]
    Nothing,
    CodeSent(CodeSending),
    Changed(Outcome),
    Said(String),
}

#[derive(Template)]
#[template(path = "settings/page.html")]
struct SettingsPage<'a> {
    site: &'a Site,
    w: &'a Words,
    now: Time,
    token: &'a str,
    settings: &'a Settings,
    means: Means,
    lack_of_keys: Option<String>,
    databases: Vec<CoveredDatabase>,
    limits: TypedLimits,
    prompt: CodePrompt,
    done: Done,
    form: &'a Form,
    fields: &'a Fields,
    /// The action of the form that is still being filled in.
    section: &'a str,
    refusal: &'a Mistakes,
    no_mistakes: Mistakes,
}

impl SettingsPage<'_> {
    fn mistakes_in(&self, section: &str) -> &Mistakes {
        if self.section == section { self.refusal } else { &self.no_mistakes }
    }

    fn is_open(&self, section: &str) -> bool {
        self.section == section
    }

    /// The periods on offer, each with its end.
    fn periods(&self) -> Vec<(u8, Time)> {
        let typed =
            self.limits.days.parse().ok().filter(|days| (1..=MOST_DAYS_AHEAD).contains(days));
        let mut days: Vec<u8> = (1..=7).chain([14, 30, 60, MOST_DAYS_AHEAD]).chain(typed).collect();
        days.sort_unstable();
        days.dedup();
        days.into_iter().map(|days| (days, self.now + TimeDelta::days(days.into()))).collect()
    }

    fn digest_of_databases(&self) -> String {
        digest_of(&self.databases)
    }

    fn digest_of_keys(&self) -> String {
        digest_of(&self.settings.fingerprints())
    }

    fn has_database(&self, name: &String) -> bool {
        self.limits.databases.as_ref().is_none_or(|ticked| ticked.contains(name))
    }
}

async fn visit(app: &App, request: &HttpRequest) -> Result<Settings> {
    let mut settings =
        settings::visit(app, request.match_info().query("token"), source(request)).await?;
    remember(request, settings.w.locale);
    if let Some(visit) = &mut settings.ticket {
        ticket::show_pass(app, request, visit);
    }
    Ok(settings)
}

pub async fn show(app: Data<App>, request: HttpRequest) -> Result<HttpResponse> {
    if wanted_file(&request)?.is_none() {
        return render(&app, &request, &Form::default(), &Fields::default(), Ok(Done::Nothing))
            .await;
    }
    let settings = visit(&app, &request).await?;
    let lines = settings.keys().iter().map(|held| format!("{} {}\n", held.fingerprint, held.email));
    Ok(download::text("approver-keys.txt", lines.collect()))
}

async fn prepare(
    app: &App,
    settings: &Settings,
    form: &Form,
    fields: &Fields,
) -> Result<HttpResponse> {
    let store = &app.store;
    let to_sign = match form.subject() {
        "create_passkey" => {
            return Ok(HttpResponse::Ok().json(settings.passkey_creation(app, &form.code).await?));
        }
        "add_passkey" => settings.trial_of(app, store, &fields.new_passkey).await,
        "remove_key" => settings.removal_of(store, &fields.key).await,
        "allow_ahead" => settings.text_ahead(store, &fields.limits(form)).await,
        _ => settings.requirement(store, &fields.shown).await,
    };
    signing::reply(app, form, to_sign)
}

pub async fn act(app: Data<App>, request: HttpRequest, body: Bytes) -> Result<HttpResponse> {
    let mut settings = visit(&app, &request).await?;
    let form: Form = parse_form(&body)?;
    let fields = Fields { databases: ticked(&body, "database")?, ..parse_form(&body)? };
    let (w, is_ticked) = (settings.w.clone(), form.confirm == "yes");
    let said = |text| move |()| Done::Said(text);
    let outcome = match form.action.as_str() {
        _ if form.prepares_a_signature() => match prepare(&app, &settings, &form, &fields).await {
            Ok(reply) => return Ok(reply),
            Err(error) => Err(error),
        },
        // A key that cannot be used is refused before a code is spent on it.
        "send_code" => match settings.ssh_key(&fields.public_key) {
            Err(error) if !fields.public_key.is_empty() => Err(error),
            _ => settings.send_code(&app).await.map(Done::CodeSent),
        },
        "add_key" => {
            settings.add_ssh_key(&app, &form.code, &fields.public_key).await.map(Done::Changed)
        }
        "add_passkey" => settings
            .add_passkey(&app, &form.code, &fields.new_passkey, &form.passkey)
            .await
            .map(Done::Changed),
        "remove_key" => settings
            .remove_key(&app, form.proof(), &fields.key, is_ticked)
            .await
            .map(said(w.say("done-key-removed"))),
        "allow_ahead" => settings
            .allow_ahead(&app, form.proof(), &fields.limits(&form))
            .await
            .map(said(w.say("done-ahead"))),
        "withdraw_ahead" => settings
            .withdraw_ahead(&app, &fields.id, is_ticked, fields.stop == "yes")
            .await
            .map(said(w.say("done-withdrawn"))),
        "require_signature" => settings
            .require_signatures(&app, form.proof(), &fields.shown)
            .await
            .map(said(w.say("done-required"))),
        "recover" => settings.recover(&app, &form.code).await.map(Done::Changed),
        _ => return Err(Error::field("action", format!("must be {ACTIONS}"))),
    };
    render(&app, &request, &form, &fields, outcome).await
}

async fn render(
    app: &App,
    request: &HttpRequest,
    form: &Form,
    fields: &Fields,
    outcome: Result<Done>,
) -> Result<HttpResponse> {
    let ((done, refusal), now) = (Mistakes::split(outcome)?, clock::now());
    let settings = visit(app, request).await?;
    let section = match (&done, form.subject()) {
        (Done::Changed(_) | Done::Said(_), _) => "",
        (_, "send_code") => &fields.section,
        (_, "create_passkey") => "add_passkey",
        (_, action) => action,
    };
    let suggested = TypedLimits::suggested(&settings, now);
    let limits = match section {
        // A refused draft may be too old, or used. Otherwise it is kept, because it may have been signed.
        "allow_ahead" if refusal.general.is_some() || fields.draft.is_empty() => {
            TypedLimits { draft: suggested.draft, ..fields.limits(form) }
        }
        "allow_ahead" => fields.limits(form),
        _ => suggested,
    };
    let page = SettingsPage {
        site: &app.site,
        w: &settings.w,
        now,
        token: request.match_info().query("token"),
        settings: &settings,
        means: settings.means(app),
        lack_of_keys: settings.lack_of_keys(app),
        databases: settings.databases(&app.store).await?,
        limits,
        prompt: CodePrompt {
            is_shown: settings.has_valid_code(app).await?,
            sending: if let Done::CodeSent(sending) = done { Some(sending) } else { None },
        },
        done,
        form,
        fields,
        section,
        refusal: &refusal,
        no_mistakes: Mistakes::default(),
    };
    html(refusal.status, &page)
}
