//! The form in which the server stores a ticket's password.

use anyhow::{Result, bail};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use pgwire::api::auth::sasl::scram::{ScramSecret, gen_salted_password};

/// Iterations slow down the guessing of a password that a person chose. This one has about 160 random bits, and only the
/// gateway uses it. The operator's own keeps 4096, because some clients refuse fewer.
const ITERATIONS: usize = 1;

pub fn of(random_password: &str) -> Result<String> {
    let salt = rand::random::<[u8; 16]>().to_vec();
    let salted = gen_salted_password(random_password, &salt, ITERATIONS);
    let ScramSecret::Verifier { salt, stored_key, server_key, .. } =
        ScramSecret::verifier_from_salted_password(salt, salted, ITERATIONS)
    else {
        bail!("the password could not be hashed");
    };
    let [salt, stored_key, server_key] =
        [salt, stored_key, server_key].map(|bytes| STANDARD.encode(bytes));
    Ok(format!("SCRAM-SHA-256${ITERATIONS}:{salt}${stored_key}:{server_key}"))
}
