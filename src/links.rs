//! The token in an approver's link: a short JWT that names one approver, and one ticket, proposal or customer.

use anyhow::Result;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use chrono::TimeDelta;
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::domain::Time;
use crate::keys::Keys;

/// How long a link keeps working after its ticket or proposal is over.
pub const LOOKING_BACK: TimeDelta = TimeDelta::days(30);

#[derive(Clone, Copy, strum::Display)]
#[strum(serialize_all = "snake_case")]
pub enum Audience {
    Ticket,
    Proposal,
    /// The subject is a customer.
    Settings,
}

#[derive(Serialize, Deserialize)]
struct Claims {
    /// The subject's id and then the approver's.
    sub: String,
    aud: String,
    exp: i64,
}

#[derive(Clone, Copy)]
pub struct Link {
    pub subject_id: Uuid,
    pub approver_id: Uuid,
}

pub fn sign(keys: &Keys, audience: Audience, link: Link, expires_at: Time) -> Result<String> {
    let claims = Claims {
        sub: URL_SAFE_NO_PAD
            .encode([link.subject_id.into_bytes(), link.approver_id.into_bytes()].concat()),
        aud: audience.to_string(),
        exp: expires_at.timestamp(),
    };
    let mut header = Header::new(Algorithm::HS256);
    header.typ = None;
    Ok(jsonwebtoken::encode(&header, &claims, &EncodingKey::from_secret(keys.link_key())?)?)
}

/// A link with a valid signature.
#[derive(Clone, Copy)]
pub struct Shown {
    pub link: Link,
    /// The caller must check that this has not passed.
    pub expires_at: Time,
    key_retired_at: Option<Time>,
}

impl Shown {
    /// A link signed with an earlier master key is only valid for a subject created before that key was
    /// replaced.
    pub fn can_be_of_a_subject_from(&self, created_at: Time) -> bool {
        self.key_retired_at.is_none_or(|retired_at| created_at <= retired_at)
    }
}

pub fn decode(keys: &Keys, audience: Audience, token: &str) -> Option<Shown> {
    let mut rules = Validation::new(Algorithm::HS256);
    rules.set_audience(&[audience.to_string()]);
    rules.set_required_spec_claims(&["aud", "exp"]);
    rules.validate_exp = false;
    let (claims, key_retired_at) = keys.generations().find_map(|(keys, retired_at)| {
        let key = DecodingKey::from_secret(keys.link_key()).ok()?;
        Some((jsonwebtoken::decode::<Claims>(token, &key, &rules).ok()?.claims, retired_at))
    })?;
    let ids = URL_SAFE_NO_PAD.decode(claims.sub).ok()?;
    let (subject, approver) = ids.split_at(ids.len() / 2);
    let link = Link {
        subject_id: Uuid::from_slice(subject).ok()?,
        approver_id: Uuid::from_slice(approver).ok()?,
    };
    Some(Shown { link, expires_at: Time::from_timestamp(claims.exp, 0)?, key_retired_at })
}
