//! The operator's side of a connection, from the first packet to the proof of the password.

use std::sync::Arc;

use bytes::BytesMut;
use pgwire::api::auth::Password;
use pgwire::api::auth::sasl::scram::ScramServerAuth;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};

use super::errors::error_response;
use super::startup::{Opening, Startup};
use crate::libpq::ALPN;
use crate::targets::postgres::wire::frame::{Body, Frame, WireError};
use crate::targets::protocol::GatewayTls;
use crate::targets::refusal::{Cause, Refusal};
use crate::targets::wire::hang_up;
use crate::tcp::Stream;

/// PostgreSQL's own limit on a start-up packet.
const HANDSHAKE_MESSAGE_LIMIT: usize = 10_000;
const PROTOCOL_3_0: u32 = 3 << 16;
const SPECIAL: u16 = 1234;
const CANCEL: u16 = 5678;
const TLS: u16 = 5679;
const GSS: u16 = 5680;
/// The first byte of a TLS handshake. No start-up packet begins with it.
const TLS_RECORD: u8 = 0x16;

pub struct Client {
    pub stream: Stream,
    /// Bytes that have been read and not yet handled.
    pub inbox: BytesMut,
    /// While part of a message has been written, an error cannot be slipped in.
    pub is_mid_message: bool,
    /// Set once the connection has TLS, if a log-in can be bound to it.
    certificate: Option<Arc<[u8]>>,
}

impl Client {
    pub fn new(stream: Stream) -> Self {
        Self { stream, inbox: BytesMut::new(), is_mid_message: false, certificate: None }
    }

    async fn send(&mut self, bytes: &[u8]) -> std::io::Result<()> {
        self.stream.write_all(bytes).await?;
        self.stream.flush().await
    }

    /// Reads nothing beyond the packet, so that plaintext can never be mistaken for data sent inside TLS.
    async fn packet(&mut self) -> Result<Vec<u8>, WireError> {
        let size = self.stream.read_u32().await? as usize;
        if !(8..=HANDSHAKE_MESSAGE_LIMIT).contains(&size) {
            return Err(WireError::Malformed(
                "this port speaks PostgreSQL's protocol, and that is not a start-up packet",
            ));
        }
        let mut packet = vec![0; size - 4];
        self.stream.read_exact(&mut packet).await?;
        Ok(packet)
    }

    /// Returns whether the client has named PostgreSQL's protocol in the handshake.
    async fn start_tls(&mut self, tls: &GatewayTls) -> std::io::Result<bool> {
        let plain = std::mem::replace(&mut self.stream, Box::new(tokio::io::empty()));
        let encrypted = tls.acceptor.accept(plain).await?;
        let has_named_it = encrypted.get_ref().1.alpn_protocol() == Some(ALPN);
        (self.stream, self.certificate) = (Box::new(encrypted), tls.bindable_certificate.clone());
        Ok(has_named_it)
    }

    /// Whether the client starts TLS without asking, as with `sslnegotiation=direct`.
    async fn starts_with_tls(&mut self) -> std::io::Result<bool> {
        let stream = std::mem::replace(&mut self.stream, Box::new(tokio::io::empty()));
        let mut peeked = BufReader::with_capacity(1, stream);
        let is_tls = peeked.fill_buf().await? == [TLS_RECORD];
        self.stream = Box::new(peeked);
        Ok(is_tls)
    }

    pub async fn opening(&mut self, tls: Option<&GatewayTls>) -> Result<Opening, Refusal> {
        let mut tls_owed = tls;
        if let Some(tls) = tls
            && self.starts_with_tls().await?
        {
            if !self.start_tls(tls).await? {
                return Err(Refusal::new(
                    Cause::ProtocolViolation,
                    "direct TLS must name the protocol postgresql with ALPN",
                ));
            }
            tls_owed = None;
        }
        loop {
            let packet = self.packet().await?;
            let mut body = Body(&packet);
            match (body.u16()?, body.u16()?, tls_owed) {
                (SPECIAL, TLS, Some(tls)) => {
                    self.send(b"S").await?;
                    self.start_tls(tls).await?;
                    tls_owed = None;
                }
                (SPECIAL, TLS | GSS, _) => self.send(b"N").await?,
                // Most clients send this in clear, whatever the session uses.
                (SPECIAL, CANCEL, _) => return Ok(Opening::Cancel(body.0.to_vec())),
                (3, _, Some(_)) => {
                    return Err(Refusal::denied(
                        "this gateway requires TLS: connect with sslmode=require or stricter",
                    ));
                }
                (3, minor, None) => {
                    let startup = Startup::parse(body)?;
                    if minor > 0 || !startup.extensions.is_empty() {
                        let names: String =
                            startup.extensions.iter().map(|name| format!("{name}\0")).collect();
                        let count = (startup.extensions.len() as u32).to_be_bytes();
                        self.send(
                            Frame::new(
                                b'v',
                                &[&PROTOCOL_3_0.to_be_bytes(), &count, names.as_bytes()],
                            )
                            .bytes(),
                        )
                        .await?;
                    }
                    return Ok(Opening::Session(startup));
                }
                _ => {
                    return Err(Refusal::unsupported(
                        "only version 3 of PostgreSQL's protocol is supported",
                    ));
                }
            }
        }
    }

    pub async fn prove_password(&mut self, expected: Password) -> Result<(), Refusal> {
        let failed = |_| Refusal::new(Cause::WrongPassword, "password authentication failed");
        let (mut scram, mut offered) = (ScramServerAuth::new(), &b"SCRAM-SHA-256\0\0"[..]);
        if self.certificate.as_ref().is_some_and(|pem| scram.configure_certificate(pem).is_ok()) {
            offered = b"SCRAM-SHA-256-PLUS\0SCRAM-SHA-256\0\0";
        }
        let first = self.challenge(10, offered).await?;
        let mut first = first.body();
        let (mechanism, message) = (first.string()?, first.value()?.unwrap_or_default());
        let fitting: &[u8] =
            if message.starts_with(b"p=") { b"SCRAM-SHA-256-PLUS" } else { b"SCRAM-SHA-256" };
        if mechanism != fitting {
            return Err(Refusal::unsupported("only SCRAM-SHA-256 is offered"));
        }
        let (challenge, waiting) =
            scram.on_client_first_message(message, expected).map_err(failed)?;
        let proof = self.challenge(11, challenge.as_bytes()).await?;
        let signature = waiting.on_client_final_message(proof.body().0).map_err(failed)?;
        Ok(self.send(authentication(12, signature.as_bytes()).bytes()).await?)
    }

    async fn challenge(&mut self, step: u32, data: &[u8]) -> Result<Frame, WireError> {
        self.send(authentication(step, data).bytes()).await?;
        let reply = Frame::read(&mut self.stream, &mut self.inbox, HANDSHAKE_MESSAGE_LIMIT).await?;
        if reply.tag() == b'p' {
            Ok(reply)
        } else {
            Err(WireError::Malformed("a password message was expected"))
        }
    }

    pub async fn welcome(&mut self) -> std::io::Result<()> {
        self.send(authentication(0, b"").bytes()).await
    }

    /// Says why, if the client can still be told, and hangs up.
    pub async fn dismiss(self, refusal: Option<Refusal>) {
        if let Some(refusal) = refusal.filter(|_| !self.is_mid_message) {
            hang_up(self.stream, &refusal, error_response(&refusal).bytes()).await;
        }
    }
}

fn authentication(step: u32, data: &[u8]) -> Frame {
    Frame::new(b'R', &[&step.to_be_bytes(), data])
}
