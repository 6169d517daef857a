//! Checks a server's certificate as libpq does for each `sslmode`.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::verify_server_cert_signed_by_trust_anchor;
use rustls::crypto::{WebPkiSupportedAlgorithms, aws_lc_rs, verify_tls13_signature_with_raw_key};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
};
use tokio_rustls::TlsConnector;

use super::certificate::Parsed;
use super::{Endpoint, SslMode};

/// The value of `sslrootcert` that stands for the operating system's authorities.
pub const SYSTEM_ROOTS: &str = "system";

/// A handshake that failed, with how to fix it.
#[derive(Debug, thiserror::Error)]
#[error("TLS failed: {0}")]
pub struct Failed(String);

impl From<std::io::Error> for Failed {
    fn from(error: std::io::Error) -> Self {
        use CertificateError::*;
        let cure = match error.get_ref().and_then(|inner| inner.downcast_ref()) {
            Some(Error::InvalidCertificate(NotValidForName)) => {
                "Use a host that the certificate names, or sslmode=verify-ca"
            }
            Some(Error::InvalidCertificate(
                Expired | ExpiredContext { .. } | NotValidYetContext { .. },
            )) => "Renew the certificate, or check this machine's clock",
            Some(Error::InvalidCertificate(_)) => {
                "Give the authority that issued the certificate in sslrootcert. If psql accepts it as it is, put the server's own \
                 certificate in that file, or issue a version 3 certificate with CA:FALSE, signed with SHA-256"
            }
            Some(_) => {
                "The server needs TLS 1.2 or newer, and an ECDSA, Ed25519 or RSA key. An RSA key needs 2048 bits, and must not be of the type RSA-PSS"
            }
            None => return Self(error.to_string()),
        };
        Self(format!("{error}. {cure}"))
    }
}

#[derive(Debug)]
struct Verifier {
    /// `None` if the mode asks for encryption only.
    trusted: Option<Vec<CertificateDer<'static>>>,
    check_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

/// The file that libpq trusts if no `sslrootcert` is given, if it exists.
pub fn usual_root_file() -> Option<String> {
    let file = std::env::home_dir()?.join(".postgresql/root.crt");
    file.to_str().filter(|_| file.exists()).map(str::to_owned)
}

pub fn connector(endpoint: &Endpoint, protocol: Option<&[u8]>) -> Result<TlsConnector> {
    let provider = Arc::new(aws_lc_rs::default_provider());
    let verifier = Verifier {
        trusted: trusted_certificates(endpoint)?,
        check_name: endpoint.ssl_mode == SslMode::VerifyFull,
        algorithms: provider.signature_verification_algorithms,
    };
    let config = ClientConfig::builder_with_provider(provider.clone())
        .with_safe_default_protocol_versions()?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let mut config = match &endpoint.client_identity {
        None => config.with_no_client_auth(),
        Some((chain, key)) => {
            let key = PrivateKeyDer::from_pem_slice(&pem("sslkey", key)?)
                .ok()
                .context("sslkey holds no unencrypted PEM key")?;
            let identity = CertifiedKey::new(
                certificates("sslcert", chain)?,
                provider.key_provider.load_private_key(key)?,
            );
            config.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity)))
        }
    };
    config.alpn_protocols = Vec::from_iter(protocol.map(Vec::from));
    Ok(Arc::new(config).into())
}

fn pem(parameter: &str, source: &str) -> Result<Vec<u8>> {
    if source.contains("-----BEGIN") {
        return Ok(source.into());
    }
    std::fs::read(source).with_context(|| format!("cannot read {parameter} {source}"))
}

fn certificates(parameter: &str, source: &str) -> Result<Vec<CertificateDer<'static>>> {
    let found: Result<Vec<_>, _> =
        CertificateDer::pem_slice_iter(&pem(parameter, source)?).collect();
    found
        .ok()
        .filter(|found| !found.is_empty())
        .with_context(|| format!("{parameter} holds no PEM certificate"))
}

fn trusted_certificates(endpoint: &Endpoint) -> Result<Option<Vec<CertificateDer<'static>>>> {
    if endpoint.roots.is_empty() {
        ensure!(
            !endpoint.ssl_mode.verifies(),
            "this sslmode needs an authority to trust: add sslrootcert=FILE or sslrootcert=system to the URL"
        );
        return Ok(None);
    }
    let mut trusted = vec![];
    for source in &endpoint.roots {
        trusted.extend(match source.as_str() {
            SYSTEM_ROOTS => rustls_native_certs::load_native_certs().certs,
            _ => certificates("sslrootcert", source)?,
        });
    }
    Ok(Some(trusted))
}

fn parse(certificate: &CertificateDer<'_>) -> Result<Parsed, Error> {
    Parsed::of(certificate).ok_or(CertificateError::BadEncoding.into())
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let Some(trusted) = &self.trusted else { return Ok(ServerCertVerified::assertion()) };
        let own = parse(certificate)?;
        if !own.is_valid_at(now) {
            return Err(CertificateError::Expired.into());
        }
        if trusted.contains(certificate) {
            // A self-signed certificate is its own authority.
        } else if own.is_version_1() {
            let mut authorities = trusted.iter().filter_map(Parsed::of);
            if !authorities
                .any(|root| root.is_valid_at(now) && root.has_issued(&own, &self.algorithms))
            {
                return Err(CertificateError::UnknownIssuer.into());
            }
        } else {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(trusted.iter().cloned());
            let parsed = ParsedCertificate::try_from(certificate)?;
            verify_server_cert_signed_by_trust_anchor(
                &parsed,
                &roots,
                intermediates,
                now,
                self.algorithms.all,
            )?;
        }
        // The chain's check applies an authority's limits only to alternative names.
        let has_limits = || {
            trusted
                .iter()
                .chain(intermediates)
                .filter_map(Parsed::of)
                .any(|authority| authority.limits_names())
        };
        if self.check_name && !own.names(name, false) && (!own.names(name, true) || has_limits()) {
            return Err(CertificateError::NotValidForName.into());
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let of_the_scheme =
            self.algorithms.mapping.iter().filter(|(scheme, _)| *scheme == signature.scheme);
        let algorithms = of_the_scheme.flat_map(|(_, algorithms)| *algorithms);
        match parse(certificate)?.has_signed(message, signature.signature(), algorithms) {
            true => Ok(HandshakeSignatureValid::assertion()),
            false => Err(CertificateError::BadSignature.into()),
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let key = parse(certificate)?.public_key().ok_or(CertificateError::BadEncoding)?;
        verify_tls13_signature_with_raw_key(message, &key, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
