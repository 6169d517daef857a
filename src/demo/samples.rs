//! The demo's provider, staff, customers and data. Each step is skipped if it has been done.

use anyhow::{Result, ensure};
use tokio_postgres::{Client, NoTls};

use super::{Memory, storefront};
use crate::domain::{AccessType, Origin, Role, TypedPolicy};
use crate::targets::TypedLocation;
use crate::workflow;
use crate::workflow::App;
use crate::workflow::applications::{registration, tenants};
use crate::workflow::customers::{databases, enrolment, hidden_columns};
use crate::workflow::staff::accounts;

pub const LEDGER: &str = "glassgate";
pub const PROVIDER: &str = "Brightcart";
pub const SENDER: &str = "access@brightcart.example";
pub const STAFF: [(&str, &str, Role); 3] = [
    ("operator@brightcart.example", "Olivia Marsh", Role::Operator),
    ("admin@brightcart.example", "Adrian Cole", Role::Admin),
    ("auditor@brightcart.example", "Aud Lindqvist", Role::Auditor),
];

/// Not a superuser, as on a managed service.
pub const MANAGING_ROLE: &str = "access_manager";

struct Sample {
    slug: &'static str,
    name: &'static str,
    approver: &'static str,
    locale: (&'static str, &'static str),
    data: Data,
}

enum Data {
    /// A database of its own. The products are an SQL array.
    Own { products: &'static str },
    /// Its rows of shared tables, with a hidden column.
    Shared,
}

const CUSTOMERS: [Sample; 3] = [
    Sample {
        slug: "scott",
        name: "Tiger Outfitters",
        approver: "scott@tiger.example",
        locale: ("en", "UTC"),
        data: Data::Own {
            products: "{Trail tent,Down sleeping bag,Head torch,Rain shell,Camp stove,Walking poles,Day pack,Wool socks}",
        },
    },
    Sample {
        slug: "harbour",
        name: "Harbour Books",
        approver: "mara@harbour.example",
        locale: ("de", "Europe/Berlin"),
        data: Data::Own {
            products: "{Coastal atlas,Tide tables,Knots for beginners,Field guide to gulls,Galley cookbook,Blank logbook}",
        },
    },
    Sample {
        slug: "juniper",
        name: "Juniper Teas",
        approver: "noor@juniper.example",
        locale: ("en", "Europe/London"),
        data: Data::Shared,
    },
];

pub async fn connect(url: &str) -> Result<Client> {
    let (client, connection) = tokio_postgres::connect(url, NoTls).await?;
    tokio::spawn(connection);
    Ok(client)
}

pub async fn create_databases(memory: &Memory) -> Result<()> {
    let server = connect(&memory.postgres_url("postgres", "postgres")).await?;
    let exists = async |name: &str| {
        anyhow::Ok(
            server
                .query_opt("SELECT FROM pg_database WHERE datname = $1", &[&name])
                .await?
                .is_some(),
        )
    };
    // The ledger is made last, so that it marks a finished set-up.
    let is_new = !exists(LEDGER).await?;
    if is_new {
        let password = &memory.postgres_password;
        let manager = format!(
            "CREATE ROLE {MANAGING_ROLE} LOGIN CREATEROLE PASSWORD '{password}' IN ROLE pg_signal_backend"
        );
        server.batch_execute(&format!("DROP ROLE IF EXISTS {MANAGING_ROLE}; {manager}")).await?;
    }
    for Sample { slug, data, .. } in CUSTOMERS {
        if !is_new && exists(&format!("{slug}_shop")).await? {
            continue;
        }
        for statement in [
            format!("DROP DATABASE IF EXISTS {slug}_shop"),
            format!("DROP ROLE IF EXISTS {slug}_owner"),
            format!("CREATE ROLE {slug}_owner ADMIN {MANAGING_ROLE}"),
            format!("CREATE DATABASE {slug}_shop OWNER {slug}_owner"),
        ] {
            server.batch_execute(&statement).await?;
        }
        let shop = connect(&memory.postgres_url("postgres", &format!("{slug}_shop"))).await?;
        let prepare = format!(
            "REVOKE CREATE ON SCHEMA public FROM PUBLIC; ALTER SCHEMA public OWNER TO {slug}_owner"
        );
        let data = match data {
            Data::Own { products } => {
                format!("SET demo.products = '{products}'; {}", include_str!("shop.sql"))
            }
            Data::Shared => include_str!("market.sql").into(),
        };
        shop.batch_execute(&format!("{prepare}; SET ROLE {slug}_owner; {data}")).await?;
    }
    if is_new {
        server.batch_execute(&format!("CREATE DATABASE {LEDGER}")).await?;
    }
    Ok(())
}

/// The samples are valid, so the only possible complaint is that they are already there.
fn unless_present<T>(outcome: workflow::Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(workflow::Error::Invalid(_)) => Ok(None),
        outcome => Ok(Some(outcome?)),
    }
}

pub async fn enrol(app: &App, memory: &Memory) -> Result<()> {
    let (store, origin) = (&app.store, &Origin::COMMAND);
    for (email, name, role) in STAFF {
        unless_present(
            accounts::add_user(store, origin, email, name, role, Some(&memory.staff_password))
                .await,
        )?;
    }
    for Sample { slug, name, approver, locale: (language, time_zone), data } in CUSTOMERS {
        let policy = TypedPolicy {
            language: Some(language.into()),
            time_zone: Some(time_zone.into()),
            ..TypedPolicy::default()
        };
        unless_present(
            enrolment::add_customer(store, origin, slug, name, &[approver.into()], &policy).await,
        )?;
        let url = memory.postgres_url(MANAGING_ROLE, &format!("{slug}_shop"));
        let typed = TypedLocation::read(|field| match (field.name, &data) {
            ("postgres_url", _) => Some(url.clone()),
            ("tenant_column", Data::Shared) => Some("shop_id".into()),
            ("tenant_value", Data::Shared) => Some("1".into()),
            ("common_table", Data::Shared) => Some("countries".into()),
            _ => None,
        });
        let connection = typed.connection(|field| field.name).map_err(workflow::Error::from)?;
        if let Some(databases::Enrolled { check, .. }) = unless_present(
            databases::add(store, &app.targets, origin, slug, "shop", connection).await,
        )? {
            ensure!(
                check.problems.is_empty(),
                "the sample database failed its check: {}",
                check.problems.join(" ")
            );
            if matches!(data, Data::Shared) {
                hidden_columns::hide(store, &app.targets, origin, slug, "shop", "shoppers.iban")
                    .await?;
            }
        }
    }
    Ok(())
}

/// Returns the application's secret, which is new at each start.
pub async fn enrol_storefront(app: &App, entry_url: String) -> Result<String> {
    let (store, origin, name) = (&app.store, &Origin::COMMAND, storefront::NAME);
    let wording = vec![
        (AccessType::ReadOnly, "see your orders".into()),
        (AccessType::ReadWrite, "see your orders, and release them for shipping".into()),
    ];
    let changes =
        registration::Changes { entry_url: Some(entry_url), language: String::new(), wording };
    let secret = match registration::find(store, name).await {
        Ok(known) => {
            registration::update(store, origin, name, &changes).await?;
            if known.secret_hashes.len() > 1 {
                registration::retire(store, origin, name).await?;
            }
            registration::rotate(store, origin, name).await?
        }
        Err(_) => registration::add(store, origin, name, &changes).await?,
    };
    let (approvers, policy) = (["ivy@maple.example".into()], TypedPolicy::default());
    unless_present(
        enrolment::add_customer(store, origin, "maple", "Maple Bakery", &approvers, &policy).await,
    )?;
    if tenants::require_enrolled(store, name, "maple").await.is_err() {
        unless_present(
            tenants::enrol(store, &app.targets, origin, name, "maple", storefront::TENANT).await,
        )?;
    }
    Ok(secret)
}
