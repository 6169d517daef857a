//! Connects to a PostgreSQL server as libpq would, for the ledger and for targets. MySQL's connections use its TLS too.

pub mod certificate;
mod tls;

use anyhow::{Result, bail, ensure};
use bytes::BytesMut;
use postgres_protocol::message::frontend;
use rustls::pki_types::ServerName;
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio_rustls::client::TlsStream;

pub use self::tls::{SYSTEM_ROOTS, usual_root_file};
use crate::tcp;
use crate::tcp::{Duplex, Stream};

/// The protocol's name in a TLS handshake.
pub const ALPN: &[u8] = b"postgresql";
/// The SQLSTATE of a log-in that pg_hba.conf refuses.
pub const NOT_ADMITTED: &str = "28000";

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, strum::EnumString)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum SslMode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

impl SslMode {
    pub fn is_optional(self) -> bool {
        matches!(self, Self::Allow | Self::Prefer)
    }

    pub fn verifies(self) -> bool {
        matches!(self, Self::VerifyCa | Self::VerifyFull)
    }
}

/// Where a server is, and how TLS is to be used with it.
#[derive(Clone)]
pub struct Endpoint {
    pub host: String,
    /// Connected to in place of `host`, which then only names the server in its certificate.
    pub host_address: Option<String>,
    pub port: u16,
    pub ssl_mode: SslMode,
    /// The authorities to trust. Each is a PEM file, PEM text or [`SYSTEM_ROOTS`].
    pub roots: Vec<String>,
    /// The client's certificate and key, as PEM files or PEM text.
    pub client_identity: Option<(String, String)>,
    /// Whether TLS starts at once, as with `sslnegotiation=direct`.
    pub is_direct_tls: bool,
}

pub struct Connected {
    pub stream: Stream,
    pub has_tls: bool,
    /// What SCRAM binds a log-in to, if the connection has TLS and its certificate allows it.
    pub channel_binding: Option<Vec<u8>>,
}

/// The server's own refusal of a log-in.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Rejected {
    pub sqlstate: String,
    pub message: String,
    /// The server's function that refused. It tells causes apart that share a SQLSTATE.
    pub routine: String,
}

impl Endpoint {
    /// `log_in` may run twice: `prefer` and `allow` try the other way if TLS fails or pg_hba.conf refuses one.
    pub async fn connect<T, F>(&self, log_in: impl Fn(Connected) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        let attempt = async |with_tls| log_in(self.open(with_tls).await?).await;
        let tls_first = !matches!(self.ssl_mode, SslMode::Disable | SslMode::Allow);
        let is_about_tls = |error: &anyhow::Error| {
            error.is::<tls::Failed>()
                || error.downcast_ref().is_some_and(|r: &Rejected| r.sqlstate == NOT_ADMITTED)
        };
        match attempt(tls_first).await {
            Err(first) if self.ssl_mode.is_optional() && is_about_tls(&first) => {
                attempt(!tls_first)
                    .await
                    .map_err(|second| if is_about_tls(&second) { first } else { second })
            }
            first => first,
        }
    }

    pub async fn dial(&self) -> Result<TcpStream> {
        let address = self.host_address.as_ref().unwrap_or(&self.host);
        let tcp = TcpStream::connect((address.as_str(), self.port)).await?;
        tcp.set_nodelay(true)?;
        tcp::probe_while_idle(&tcp)?;
        Ok(tcp)
    }

    /// `protocol` is named in the handshake.
    pub async fn encrypt<S: Duplex>(
        &self,
        plain: S,
        protocol: Option<&[u8]>,
    ) -> Result<TlsStream<S>> {
        let name = ServerName::try_from(self.host.clone())?;
        Ok(tls::connector(self, protocol)?.connect(name, plain).await.map_err(tls::Failed::from)?)
    }

    /// A connection on which nobody has logged in yet.
    pub async fn open(&self, ask_for_tls: bool) -> Result<Connected> {
        let mut tcp = self.dial().await?;
        if !ask_for_tls || !self.is_direct_tls && !self.server_offers_tls(&mut tcp).await? {
            return Ok(Connected { stream: Box::new(tcp), has_tls: false, channel_binding: None });
        }
        let stream = self.encrypt(tcp, Some(ALPN)).await?;
        let session = stream.get_ref().1;
        ensure!(
            !self.is_direct_tls || session.alpn_protocol() == Some(ALPN),
            "it does not support sslnegotiation=direct, which needs PostgreSQL 17 or newer"
        );
        let own = session.peer_certificates().and_then(<[_]>::first);
        let channel_binding = own.and_then(certificate::channel_binding);
        Ok(Connected { stream: Box::new(stream), has_tls: true, channel_binding })
    }

    async fn server_offers_tls(&self, tcp: &mut TcpStream) -> Result<bool> {
        let mut request = BytesMut::new();
        frontend::ssl_request(&mut request);
        tcp.write_all(&request).await?;
        match tcp.read_u8().await? {
            b'S' => Ok(true),
            b'N' if self.ssl_mode.is_optional() => Ok(false),
            b'N' => bail!("it does not offer TLS, which the URL's sslmode requires"),
            _ => bail!("it does not speak PostgreSQL's protocol"),
        }
    }
}
