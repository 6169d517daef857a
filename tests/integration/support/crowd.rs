//! Many open tickets, each filed and approved as any other.

use std::collections::HashMap;

use futures_util::{StreamExt, stream};

use super::*;

const AT_ONCE: usize = 8;
/// Few enough that their codes are used before they expire.
const PER_ROUND: usize = 250;

pub struct Crowd {
    pub tickets: Vec<Ticket>,
    pub tenants: Vec<Tenant>,
}

/// Reads each mail once, and keeps only the links and the codes.
#[derive(Default)]
struct Inbox {
    read: usize,
    links: HashMap<String, String>,
    codes: HashMap<String, String>,
}

impl Inbox {
    async fn read_until(&mut self, world: &World, has_enough: impl Fn(&Self) -> bool) {
        while !has_enough(self) {
            self.read += 1;
            let mail = eventually("the next mail", async || world.smtp.number(self.read)).await;
            let reference =
                || mail.subject.rsplit('[').next().unwrap().trim_end_matches(']').to_owned();
            if mail.subject.contains("Approval needed") {
                self.links.insert(reference(), mail.link());
            } else if mail.subject.contains("Your code") {
                self.codes.insert(reference(), mail.code());
            }
        }
    }
}

impl Crowd {
    pub async fn gather(
        world: &World,
        postgres: &Postgres,
        customers: usize,
        count: usize,
    ) -> Self {
        let (mut tickets, mut tenants, mut inbox) = (vec![], vec![], Inbox::default());
        for number in 0..customers {
            let tenant = postgres.tenant().await;
            world
                .enrol(
                    &format!("crowd{number}"),
                    &[&format!("approver@crowd{number}.example")],
                    &tenant.url(),
                )
                .await;
            tenants.push(tenant);
        }
        while tickets.len() < count {
            let file = |number: usize| {
                world.request(json!({"customer": format!("crowd{}", number % customers)}))
            };
            let numbers = tickets.len()..count.min(tickets.len() + PER_ROUND);
            let round: Vec<Ticket> =
                stream::iter(numbers).map(file).buffered(AT_ONCE).collect().await;
            let has_all = |found: &HashMap<String, String>| {
                round.iter().all(|ticket| found.contains_key(ticket.reference()))
            };
            inbox.read_until(world, |inbox| has_all(&inbox.links)).await;
            let ask = async |ticket: &Ticket| {
                Browser::default()
                    .post(&inbox.links[ticket.reference()], &[("action", "send_code")])
                    .await
                    .expect(200);
            };
            stream::iter(&round).for_each_concurrent(AT_ONCE, ask).await;
            inbox.read_until(world, |inbox| has_all(&inbox.codes)).await;
            let open = async |ticket: Ticket| {
                let fields = [("action", "approve"), ("code", &inbox.codes[ticket.reference()])];
                Browser::default()
                    .post(&inbox.links[ticket.reference()], &fields)
                    .await
                    .expect(200);
                ticket.with_credentials(world).await
            };
            tickets
                .extend(stream::iter(round).map(open).buffered(AT_ONCE).collect::<Vec<_>>().await);
            inbox.links.clear();
            inbox.codes.clear();
        }
        Self { tickets, tenants }
    }

    /// As the database server itself lists them.
    pub async fn accounts_left(&self) -> usize {
        let users: Vec<&str> = self.tickets.iter().map(|ticket| ticket.user.as_str()).collect();
        let sql = "SELECT count(*) FROM pg_roles WHERE rolname = ANY ($1)";
        self.tenants[0].db.client.query_one(sql, &[&users]).await.unwrap().get::<_, i64>(0) as usize
    }
}
