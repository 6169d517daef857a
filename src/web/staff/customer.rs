//! One customer's page. Admins change the customer here, under the same rules as with the commands.

use actix_web::web::Data;
use actix_web::{HttpRequest, HttpResponse};
use askama::Template;
use strum::VariantArray;

use super::forms::{Echo, Typed, require_admin};
use crate::domain::application::Application;
use crate::domain::{AccessType, Origin, Proposal, Role, TypedPolicy};
use crate::site::Site;
use crate::targets::TypedLocation;
use crate::targets::location::Input;
use crate::web::download::send;
use crate::web::guards::{SignedIn, Submitted, source};
use crate::web::page::{cursor, html};
use crate::words::Words;
use crate::workflow::applications::{registration, tenants};
use crate::workflow::customers::databases::Enrolled;
use crate::workflow::customers::{
    address_changes, database_checks, databases, enrolment, hidden_columns, proposals, removal,
};
use crate::workflow::record::history;
use crate::workflow::record::history::Record;
use crate::workflow::{App, Error, Result};

#[derive(Template)]
#[template(path = "staff/customer.html")]
struct CustomerPage<'a> {
    site: &'a Site,
    user: &'a SignedIn,
    w: Words,
    record: Record,
    is_first_page: bool,
    access_types: &'a [AccessType],
    applications: Vec<Application>,
    echo: &'a Echo,
}

async fn render(
    app: &App,
    user: &SignedIn,
    request: &HttpRequest,
    echo: &Echo,
) -> Result<HttpResponse> {
    let after = cursor(request)?;
    let record =
        history::for_staff(app, &user.staff, request.match_info().query("slug"), after).await?;
    let (site, w, access_types) = (&app.site, Words::default(), AccessType::VARIANTS);
    let (applications, is_first_page) = (registration::list(&app.store).await?, after.is_none());
    html(
        echo.mistakes.status,
        &CustomerPage { site, user, w, record, is_first_page, access_types, applications, echo },
    )
}

pub async fn show(app: Data<App>, user: SignedIn, request: HttpRequest) -> Result<HttpResponse> {
    render(&app, &user, &request, &Echo::default()).await
}

pub async fn download(
    app: Data<App>,
    user: SignedIn,
    request: HttpRequest,
) -> Result<HttpResponse> {
    let path = request.match_info();
    Ok(send(
        app.clone(),
        history::for_auditor(&app, &user.staff, path.query("slug"), path.query("file")).await?,
    ))
}

pub async fn act(app: Data<App>, form: Submitted, request: HttpRequest) -> Result<HttpResponse> {
    require_admin(&form.by)?;
    let typed = Typed::of(&form)?;
    let outcome = change(
        &app,
        &form.by.staff.at(source(&request)),
        request.match_info().query("slug"),
        &typed,
    )
    .await;
    render(&app, &form.by, &request, &Echo::of(typed, outcome)?).await
}

pub(super) fn policy(typed: &Typed) -> TypedPolicy {
    let ticked = typed.all("access_types").collect::<Vec<_>>().join(",");
    TypedPolicy {
        approvals: typed.given("approvals"),
        // With no box ticked, the policy's form must be refused and not taken as unchanged.
        access_types: (!ticked.is_empty() || typed.get("action") == "policy").then_some(ticked),
        max_hours: typed.given("max_hours"),
        decide_hours: typed.given("decide_hours"),
        require_case_id: typed.given("require_case_id"),
        require_tables: typed.given("require_tables"),
        require_signature: typed.given("require_signature"),
        language: typed.given("language"),
        time_zone: typed.given("time_zone"),
    }
}

/// Returns what to tell the admin.
async fn change(app: &App, origin: &Origin, customer: &str, typed: &Typed) -> Result<Vec<String>> {
    let (store, targets, name, email) =
        (&app.store, &app.targets, typed.get("database"), typed.get("approver"));
    let connection =
        || TypedLocation::read(|field| typed.given(field.name)).connection(|field| field.name);
    let (said, proposed) =
        (|text: &str| vec![text.to_owned()], |proposal: Proposal| vec![proposal.receipt()]);
    let checked = |Enrolled { check, proposal }, success: &str| match check.problems.is_empty() {
        true => Ok(proposal
            .map_or_else(|| said(success), proposed)
            .into_iter()
            .chain(check.report())
            .collect()),
        false => Err(Error::Conflict(format!(
            "The database failed its check. {}",
            check.problems.join(" ")
        ))),
    };
    Ok(match typed.get("action") {
        "add_approver" => proposed(enrolment::add_approver(store, origin, customer, email).await?),
        "remove_approver" => enrolment::remove_approver(store, origin, customer, email)
            .await
            .map(|word| said(&word))?,
        "policy" => enrolment::set_policy(store, origin, customer, &policy(typed))
            .await?
            .1
            .map_or_else(|| said("The policy is saved."), proposed),
        "recover" => proposed(enrolment::recover(store, origin, customer).await?),
        "withdraw" => proposals::withdraw(store, origin, typed.get("proposal"))
            .await
            .map(|()| said("The change is withdrawn."))?,
        "add_database" => checked(
            databases::add(store, targets, origin, customer, name, connection()?).await?,
            "The database is enrolled.",
        )?,
        "enrol_tenant" => tenants::enrol(
            store,
            targets,
            origin,
            typed.get("application"),
            customer,
            typed.get("tenant"),
        )
        .await?
        .map_or_else(|| said("The tenant is enrolled."), proposed),
        "update_database" => checked(
            address_changes::change_address(store, targets, origin, customer, name, connection()?)
                .await?,
            "The database is updated.",
        )?,
        "check_database" => checked(
            database_checks::check(store, targets, customer, name).await?,
            "The database passed its check.",
        )?,
        "hide" => [
            said("The columns are hidden."),
            hidden_columns::hide(store, targets, origin, customer, name, typed.get("columns"))
                .await?,
        ]
        .concat(),
        "unhide" => proposed(
            hidden_columns::unhide(store, origin, customer, name, typed.get("columns")).await?,
        ),
        "move_database" => proposed(
            databases::hand_over(store, origin, customer, name, typed.get("new_customer")).await?,
        ),
        "remove_database" => [
            said("The database is removed."),
            removal::remove(store, targets, origin, customer, name).await?,
        ]
        .concat(),
        _ => return Err(typed.unknown_action()),
    })
}
