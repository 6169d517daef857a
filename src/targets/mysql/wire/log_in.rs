//! Logs in to a server, as a client.

use anyhow::{Context, Result, anyhow, bail, ensure};
use aws_lc_rs::rsa::{OAEP_SHA1_MGF1SHA1, OaepPublicEncryptingKey, PublicEncryptingKey};
use mysql_common::auth::plugins::caching_sha2_password::scramble_sha256;
use mysql_common::auth::plugins::mysql_native_password::scramble_native;
use rustls::pki_types::SubjectPublicKeyInfoDer;
use rustls::pki_types::pem::PemObject;

use super::capability;
use super::connection::Connection;
use super::packet::{Body, EOF, OK, ServerError};
use crate::libpq::{Endpoint, SslMode};
use crate::targets::wire::WireError;
use crate::tcp::Stream;

pub const SHA2: &[u8] = b"caching_sha2_password";
pub const NATIVE: &[u8] = b"mysql_native_password";
/// The steps of `caching_sha2_password`.
pub const MORE_DATA: u8 = 1;
const SEND_PUBLIC_KEY: u8 = 2;
pub const PROOF_ACCEPTED: u8 = 3;
const SEND_PASSWORD: u8 = 4;

pub const PROTOCOL_VERSION: u8 = 10;
const LARGEST_PACKET: u32 = 1 << 30;
const MOST_STEPS: usize = 6;

pub type Nonce = [u8; 20];

pub struct LogIn<'a> {
    pub user: &'a str,
    pub password: &'a str,
    /// In the collation's character set.
    pub database: Option<&'a [u8]>,
    /// Those that the server lacks are left out.
    pub capabilities: u32,
    pub collation: u8,
}

pub struct LoggedIn {
    pub connection: Connection,
    /// The session's id, as the greeting gave it.
    pub id: u32,
    pub capabilities: u32,
    /// The OK packet that ended the log-in.
    pub welcome: Vec<u8>,
}

/// What proves a password to a plugin. `None` for a plugin that is not supported.
pub fn proof(plugin: &[u8], nonce: &Nonce, password: &str) -> Option<Vec<u8>> {
    let proof = match plugin {
        SHA2 => scramble_sha256(nonce, password.as_bytes()).map(Vec::from),
        NATIVE => scramble_native(nonce, password.as_bytes()).map(Vec::from),
        _ => return None,
    };
    Some(proof.unwrap_or_default())
}

struct Greeting {
    id: u32,
    capabilities: u32,
    nonce: Nonce,
    plugin: &'static [u8],
}

impl Greeting {
    fn parse(packet: &[u8]) -> Result<Self> {
        let mut body = Body(packet);
        ensure!(body.u8()? == PROTOCOL_VERSION, "its protocol has another version");
        let (_version, id, first, _) = (body.terminated(), body.u32()?, body.bytes(8)?, body.u8()?);
        let (low, _, high, _) = (body.u16()?, body.bytes(3)?, body.u16()?, body.bytes(11)?);
        let nonce = [first, &body.bytes(13)?[..12]].concat()[..].try_into()?;
        let plugin = if body.terminated() == NATIVE { NATIVE } else { SHA2 };
        Ok(Self { id, capabilities: u32::from(high) << 16 | u32::from(low), nonce, plugin })
    }
}

impl LogIn<'_> {
    /// With an `endpoint`, TLS is used as that says.
    pub async fn over(&self, stream: Stream, endpoint: Option<&Endpoint>) -> Result<LoggedIn> {
        let mut connection = Connection::new(stream);
        let greeting = match connection.reply().await.and_then(|packet| Greeting::parse(&packet)) {
            Err(error)
                if !error.is::<ServerError>()
                    && !matches!(error.downcast_ref(), Some(WireError::Closed)) =>
            {
                bail!("it does not speak MySQL's protocol")
            }
            greeting => greeting?,
        };
        let offers_tls = greeting.capabilities & capability::SSL != 0;
        let endpoint = endpoint.filter(|endpoint| endpoint.ssl_mode != SslMode::Disable);
        ensure!(
            offers_tls || endpoint.is_none_or(|endpoint| endpoint.ssl_mode.is_optional()),
            "it does not offer TLS, which the URL's ssl-mode requires"
        );
        let tls = endpoint.filter(|_| offers_tls);
        let capabilities = (self.capabilities | capability::BASIC) & greeting.capabilities
            | capability::MYSQL
            | tls.map_or(0, |_| capability::SSL)
            | self.database.map_or(0, |_| capability::CONNECT_WITH_DB);

        let mut response = [capabilities.to_le_bytes(), LARGEST_PACKET.to_le_bytes()].concat();
        response.push(self.collation);
        response.resize(32, 0);
        if let Some(endpoint) = tls {
            connection.send(&response).await?;
            // Nothing that came in clear may pass for data sent inside TLS.
            connection.inbox.clear();
            let encrypted =
                endpoint.encrypt(connection.stream, None).await.map_err(in_mysqls_words)?;
            connection.stream = Box::new(encrypted);
        }
        let proof = proof(greeting.plugin, &greeting.nonce, self.password).unwrap_or_default();
        response.extend([self.user.as_bytes(), &[0, proof.len() as u8], &proof].concat());
        for text in self.database.into_iter().chain([greeting.plugin]) {
            response.extend([text, b"\0"].concat());
        }
        connection.send(&response).await?;
        let welcome = self.authenticate(&mut connection, greeting.nonce, tls.is_some()).await?;
        Ok(LoggedIn { connection, id: greeting.id, capabilities, welcome })
    }

    async fn authenticate(
        &self,
        server: &mut Connection,
        mut nonce: Nonce,
        has_tls: bool,
    ) -> Result<Vec<u8>> {
        let password = [self.password.as_bytes(), b"\0"].concat();
        for _ in 0..MOST_STEPS {
            let reply = server.reply().await?;
            let answer = match &reply[..] {
                [OK, ..] => return Ok(reply),
                [EOF, switch @ ..] => {
                    let mut switch = Body(switch);
                    let plugin = switch.terminated();
                    nonce = switch.0.first_chunk().copied().unwrap_or(nonce);
                    proof(plugin, &nonce, self.password).with_context(|| {
                        format!(
                            "the log-in failed: the server asks for the plugin {}, and only caching_sha2_password and \
                             mysql_native_password are supported. A server also does that for a user who does not exist",
                            String::from_utf8_lossy(plugin)
                        )
                    })?
                }
                [MORE_DATA, PROOF_ACCEPTED] => continue,
                [MORE_DATA, SEND_PASSWORD] if has_tls => password.clone(),
                [MORE_DATA, SEND_PASSWORD] => vec![SEND_PUBLIC_KEY],
                [MORE_DATA, key @ ..] => {
                    encrypted(&password, &nonce, key).context("its public key cannot be used")?
                }
                _ => break,
            };
            server.send(&answer).await?;
        }
        bail!("its answer to the log-in is not understood")
    }
}

/// What `caching_sha2_password` takes without TLS, until the server has cached the password.
fn encrypted(password: &[u8], nonce: &Nonce, pem: &[u8]) -> Option<Vec<u8>> {
    let key =
        PublicEncryptingKey::from_der(&SubjectPublicKeyInfoDer::from_pem_slice(pem).ok()?).ok()?;
    let key = OaepPublicEncryptingKey::new(key).ok()?;
    let masked: Vec<u8> =
        password.iter().zip(nonce.iter().cycle()).map(|(byte, mask)| byte ^ mask).collect();
    let mut encrypted = vec![0; key.ciphertext_size()];
    key.encrypt(&OAEP_SHA1_MGF1SHA1, &masked, &mut encrypted, None).ok().map(|bytes| bytes.to_vec())
}

/// The cures for TLS name libpq's parameters.
fn in_mysqls_words(error: anyhow::Error) -> anyhow::Error {
    let words = [
        ("sslmode=verify-ca", "ssl-mode=VERIFY_CA"),
        ("sslrootcert", "ssl-ca"),
        ("sslcert", "ssl-cert"),
        ("sslkey", "ssl-key"),
        ("psql", "mysql"),
    ];
    anyhow!(
        words.iter().fold(format!("{error:#}"), |text, (theirs, ours)| text.replace(theirs, ours))
    )
}
