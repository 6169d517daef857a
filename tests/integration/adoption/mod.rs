//! What a provider needs in its first week.

mod admin;
mod conversation;
mod german;
mod import;
mod policy;
mod sign_on;
mod terminal;
mod webhooks;

use crate::support::*;

const ANNA: &str = "anna@tiger.example";
const BEN: &str = "ben@tiger.example";

/// `extra` are further fields of the form.
async fn approve_as(
    world: &World,
    ticket: &Ticket,
    approver: &str,
    extra: &[(&str, &str)],
) -> Reply {
    let code = ticket.new_code(world, approver).await;
    ticket
        .act_as(world, approver, &[&[("action", "approve"), ("code", &code)], extra].concat())
        .await
}

async fn an_admin(world: &World) -> Browser {
    world.add_staff(ADMIN, "admin").await;
    world.sign_in(ADMIN).await
}
