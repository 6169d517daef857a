//! How this installation is known from outside.

use url::Url;
use uuid::Uuid;

use crate::domain::Email;

#[derive(Clone)]
pub struct Site {
    pub provider: String,
    /// Scheme, host and port, as a browser sends them in `Origin`.
    pub origin: String,
    /// Empty, or a sub-path such as `/glassgate`.
    pub base: String,
    pub support: Option<Email>,
    pub logo: Option<Logo>,
}

#[derive(Clone)]
pub struct Logo {
    pub media_type: &'static str,
    pub bytes: bytes::Bytes,
}

impl Logo {
    pub fn new(bytes: Vec<u8>) -> Result<Self, &'static str> {
        let media_type = match bytes.as_slice() {
            [0x89, b'P', b'N', b'G', ..] => "image/png",
            [0xff, 0xd8, ..] => "image/jpeg",
            _ if bytes.windows(4).any(|tag| tag == b"<svg") => "image/svg+xml",
            _ => return Err("it is not a PNG, JPEG or SVG image"),
        };
        Ok(Self { media_type, bytes: bytes.into() })
    }
}

impl Site {
    pub fn new(public_url: &str, provider: String) -> Result<Self, String> {
        const FORM: &str = "write it like https://access.example.com";
        let url =
            Url::parse(public_url).map_err(|cause| format!("it is not a URL ({cause}): {FORM}"))?;
        if !matches!(url.scheme(), "http" | "https") {
            return Err(format!("it must start with https:// or http://: {FORM}"));
        }
        if url.query().is_some()
            || url.fragment().is_some()
            || !url.username().is_empty()
            || url.password().is_some()
        {
            return Err(format!("it must have no user, query or fragment: {FORM}"));
        }
        let base = url.path().trim_end_matches('/').to_owned();
        if base.contains("//")
            || !base.chars().all(|c| c.is_ascii_alphanumeric() || "/-_.~".contains(c))
        {
            return Err(
                "its path may hold only letters, digits and - _ . ~ between single slashes".into(),
            );
        }
        Ok(Self {
            provider,
            origin: url.origin().ascii_serialization(),
            base,
            support: None,
            logo: None,
        })
    }

    pub fn is_https(&self) -> bool {
        self.origin.starts_with("https:")
    }

    /// The name for which browsers make passkeys here. They make none for an IP address, and over plain
    /// HTTP only for `localhost`.
    pub fn passkey_host(&self) -> Option<String> {
        let host = Url::parse(&self.origin).ok()?.domain()?.to_owned();
        (self.is_https() || host.rsplit('.').next() == Some("localhost")).then_some(host)
    }

    pub fn url(&self, path: &str) -> String {
        format!("{}{}{path}", self.origin, self.base)
    }

    pub fn ticket_url(&self, id: Uuid) -> String {
        self.url(&format!("/tickets/{id}"))
    }
}
