//! The parts of a database's URL. Errors name the part that is wrong and never quote the URL.

use ::url::{Host, Url};
use percent_encoding::percent_decode_str;

pub struct Parts {
    pub host: String,
    pub port: Option<u16>,
    pub user: String,
    pub password: String,
    /// Without its slash, and still percent-encoded.
    pub path: String,
    pub parameters: Vec<(String, String)>,
}

pub fn decoded(part: &str, encoded: &str) -> Result<String, String> {
    match percent_decode_str(encoded).decode_utf8() {
        Ok(text) if !text.contains('\0') => Ok(text.into_owned()),
        _ => Err(format!("its {part} is not valid text")),
    }
}

impl Parts {
    /// `form` shows what the URL should look like.
    pub fn parse(typed: &str, schemes: &[&str], form: &str) -> Result<Self, String> {
        let url = Url::parse(typed.trim()).map_err(|cause| {
            format!("is not a URL ({cause}): write {form}, and percent-encode any @ : / ? # in the password")
        })?;
        if !schemes.contains(&url.scheme()) || url.fragment().is_some() {
            return Err(format!("must have the form {form}"));
        }
        let pairs = url.query().unwrap_or_default().split('&').filter(|pair| !pair.is_empty());
        let parameter = |pair: &str| {
            let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
            Ok((name.into(), decoded("parameter", value)?))
        };
        Ok(Self {
            host: match url.host() {
                Some(Host::Ipv6(ip)) => ip.to_string(),
                Some(host) => decoded("host", &host.to_string())?,
                None => String::new(),
            },
            port: url.port(),
            user: decoded("user", url.username())?,
            password: decoded("password", url.password().unwrap_or_default())?,
            path: url.path().trim_start_matches('/').into(),
            parameters: pairs.map(parameter).collect::<Result<_, String>>()?,
        })
    }
}

pub fn require_all(host: &str, user: &str, database: &str, form: &str) -> Result<(), String> {
    for (part, value) in [("host", host), ("user", user), ("database", database)] {
        if value.is_empty() {
            return Err(format!("names no {part}: write {form}"));
        }
    }
    match host.contains(['/', ',']) {
        true => Err("must name one host that is reached over TCP".into()),
        false => Ok(()),
    }
}
