//! The settings for where a server listens, and which proxies it trusts.

use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, bail};
use ipnet::IpNet;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use url::Url;

use super::{DEFAULT_GATEWAY_LISTEN, DEFAULT_LISTEN, Settings, given, wrong};
use crate::domain::whole_number;
use crate::libpq::{ALPN, certificate};
use crate::targets::protocol::{GatewayTls, Port, PortSettings, USUAL_PORT};

fn host_of(url: &Url) -> Option<String> {
    Some(url.host_str()?.trim_matches(['[', ']']).to_owned())
}

fn resolved(name: &str, address: &str) -> Result<Vec<SocketAddr>> {
    let found = address.to_socket_addrs();
    found.map(Iterator::collect).map_err(|cause| {
        wrong(
            name,
            format!("cannot listen on {address} ({cause}): give a free HOST:PORT of this machine"),
        )
    })
}

impl Settings {
    fn ports(&self) -> impl Iterator<Item = PortSettings<'_>> {
        let listen = given(&self.gateway_listen).or(Some(DEFAULT_GATEWAY_LISTEN));
        let usual =
            PortSettings { name: USUAL_PORT, listen, address: given(&self.gateway_address) };
        [usual].into_iter().chain(self.targets.ports())
    }

    /// The names of the gateway's ports that are not off, each with where it listens.
    pub fn open_ports(&self) -> impl Iterator<Item = (&'static str, &str)> {
        self.ports().filter_map(|port| Some((port.name, port.listen?)))
    }

    pub fn has_open(&self, port: &Port) -> bool {
        self.open_ports().any(|(open, _)| open == port.name)
    }

    /// Checks the addresses as far as possible without listening on them.
    pub fn check_addresses(&self) -> Result<()> {
        resolved("GLASSGATE_LISTEN", given(&self.listen).unwrap_or(DEFAULT_LISTEN))?;
        let is_encrypted = self.gateway_tls_cert.is_some() || self.gateway_allow_plaintext;
        for (port, listen) in self.open_ports() {
            let addresses = resolved(&format!("{port}_LISTEN"), listen)?;
            if !is_encrypted && addresses.iter().any(|address| !address.ip().is_loopback()) {
                bail!(
                    "{port}_LISTEN is not on loopback, so the gateway needs TLS: set GLASSGATE_GATEWAY_TLS_CERT and \
                     GLASSGATE_GATEWAY_TLS_KEY, or GLASSGATE_GATEWAY_ALLOW_PLAINTEXT=true if the network is encrypted otherwise"
                );
            }
            self.given_address(port)?;
        }
        Ok(())
    }

    fn given_address(&self, port: &str) -> Result<Option<(String, u16)>> {
        let parts = |address| {
            let url = Url::parse(&format!("tcp://{address}")).ok();
            url.and_then(|url| host_of(&url).zip(url.port()))
                .ok_or_else(|| wrong(&format!("{port}_ADDRESS"), "write it as HOST:PORT"))
        };
        self.ports().find(|set| set.name == port).and_then(|set| set.address).map(parts).transpose()
    }

    /// The host and number of one of the gateway's ports, as shown to operators.
    pub fn told_to_operators(
        &self,
        port: &str,
        origin: &str,
        listening: SocketAddr,
    ) -> Result<(String, u16)> {
        let public_host = host_of(&origin.parse()?).filter(|_| listening.ip().is_unspecified());
        let host = self.given_address(USUAL_PORT)?.map(|(host, _)| host).or(public_host);
        let usual = (host.unwrap_or_else(|| listening.ip().to_string()), listening.port());
        Ok(self.given_address(port)?.unwrap_or(usual))
    }

    pub fn proxies(&self) -> Result<Vec<IpNet>> {
        let network = |typed: &str| {
            let network = typed.parse().or_else(|_| typed.parse::<IpAddr>().map(IpNet::from));
            network.map_err(|_| {
                wrong(
                    "GLASSGATE_TRUSTED_PROXIES",
                    format!("{typed:?} is not an address or network such as 10.0.0.0/8"),
                )
            })
        };
        given(&self.trusted_proxies)
            .into_iter()
            .flat_map(|list| list.split(','))
            .map(str::trim)
            .map(network)
            .collect()
    }

    /// A balancer that reuses a connection just as we close it answers 502. The default is above the
    /// idle timeouts of AWS (60 s), Google Cloud (600 s) and Cloudflare (900 s).
    pub fn keep_alive(&self) -> Result<Duration> {
        given(&self.keep_alive_seconds)
            .map_or(Ok(920), |typed| whole_number(typed, 1..=86_400))
            .map(Duration::from_secs)
            .map_err(|cause| wrong("GLASSGATE_KEEP_ALIVE_SECONDS", format!("it {cause}")))
    }

    pub fn gateway_tls(&self) -> Result<Option<GatewayTls>> {
        let (cert_name, key_name) = ("GLASSGATE_GATEWAY_TLS_CERT", "GLASSGATE_GATEWAY_TLS_KEY");
        let (cert, key) = match (&self.gateway_tls_cert, &self.gateway_tls_key) {
            (Some(cert), Some(key)) => (cert, key),
            (None, None) => return Ok(None),
            _ => bail!("{cert_name} and {key_name} must be set together"),
        };
        let chain: Vec<_> =
            CertificateDer::pem_file_iter(cert).and_then(Iterator::collect).map_err(|cause| {
                wrong(
                    cert_name,
                    format!("cannot read certificates from {}: {cause}", cert.display()),
                )
            })?;
        let key = PrivateKeyDer::from_pem_file(key).map_err(|cause| {
            wrong(
                key_name,
                format!("cannot read an unencrypted key from {}: {cause}", key.display()),
            )
        })?;
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let key = provider
            .key_provider
            .load_private_key(key)
            .map_err(|cause| wrong(key_name, cause.to_string()))?;
        // The library's own comparison cannot read a certificate of version 1.
        let certified =
            chain.first().and_then(certificate::Parsed::of).and_then(|own| own.public_key());
        if certified.is_none() || certified != key.public_key() {
            return Err(wrong(cert_name, format!("it must be the certificate for {key_name}")));
        }
        let is_bindable = chain.first().and_then(certificate::channel_binding).is_some();
        let mut config = rustls::ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_cert_resolver(Arc::new(SingleCertAndKey::from(CertifiedKey::new(chain, key))));
        config.alpn_protocols = vec![ALPN.into()];
        let bindable_certificate =
            is_bindable.then(|| std::fs::read(cert)).transpose()?.map(Into::into);
        Ok(Some(GatewayTls { acceptor: Arc::new(config).into(), bindable_certificate }))
    }
}
