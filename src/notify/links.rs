//! The token in an approver's link: a short JWT that names one ticket and one approver.

use anyhow::Result;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::domain::{Ticket, Time};
use crate::keys::Keys;

const AUDIENCE: &str = "link";

#[derive(Serialize, Deserialize)]
struct Claims {
    /// The ticket's id and then the approver's.
    sub: String,
    aud: String,
    exp: i64,
}

pub struct Link {
    pub ticket_id: Uuid,
    pub approver_id: Uuid,
}

#[derive(Debug, PartialEq, Eq)]
pub enum BadLink {
    Broken,
    Expired,
}

pub fn sign(keys: &Keys, ticket: &Ticket, approver_id: Uuid) -> Result<String> {
    let claims = Claims {
        sub: URL_SAFE_NO_PAD.encode([ticket.id.into_bytes(), approver_id.into_bytes()].concat()),
        aud: AUDIENCE.into(),
        exp: ticket.link_expires_at().timestamp(),
    };
    let mut header = Header::new(Algorithm::HS256);
    header.typ = None;
    Ok(jsonwebtoken::encode(&header, &claims, &EncodingKey::from_secret(keys.link_key())?)?)
}

pub fn verify(keys: &Keys, token: &str, now: Time) -> Result<Link, BadLink> {
    let (link, expiry) = decode(keys, token).map_err(|_| BadLink::Broken)?;
    if now.timestamp() < expiry { Ok(link) } else { Err(BadLink::Expired) }
}

fn decode(keys: &Keys, token: &str) -> Result<(Link, i64)> {
    let mut rules = Validation::new(Algorithm::HS256);
    rules.set_audience(&[AUDIENCE]);
    rules.set_required_spec_claims(&["aud", "exp"]);
    // The caller compares it with the time that it was given.
    rules.validate_exp = false;
    let claims: Claims =
        jsonwebtoken::decode(token, &DecodingKey::from_secret(keys.link_key())?, &rules)?.claims;
    let ids = URL_SAFE_NO_PAD.decode(claims.sub)?;
    let (ticket, approver) = ids.split_at(ids.len() / 2);
    Ok((
        Link { ticket_id: Uuid::from_slice(ticket)?, approver_id: Uuid::from_slice(approver)? },
        claims.exp,
    ))
}
