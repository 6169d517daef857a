//! OpenSSH's public keys, and the signatures of `ssh-keygen -Y sign`.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use ssh_key::encoding::{Decode, Decoder};
use ssh_key::public::KeyData;
use ssh_key::{LineEnding, PublicKey, SshSig};

use crate::domain::ApproverKey;

pub const NAMESPACE: &str = "glassgate";
const RSA_BITS: std::ops::RangeInclusive<u32> = 2048..=8192;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    NotAKey,
    PrivateKey,
    SeveralKeys,
    UnsupportedKey,
    NotASignature,
    OtherNamespace,
}

fn approver_key(data: &KeyData) -> Result<ApproverKey, Fault> {
    let is_supported = match data {
        KeyData::Rsa(key) => RSA_BITS.contains(&key.key_size()),
        KeyData::Ed25519(_)
        | KeyData::Ecdsa(_)
        | KeyData::SkEd25519(_)
        | KeyData::SkEcdsaSha2NistP256(_) => true,
        _ => false,
    };
    let line = PublicKey::new(data.clone(), "").to_openssh().ok().filter(|_| is_supported);
    line.map(|public_key| ApproverKey::Ssh { public_key }).ok_or(Fault::UnsupportedKey)
}

/// Reads a line of a `.pub`, `authorized_keys` or `allowed_signers` file.
pub fn parse_key(typed: &str) -> Result<ApproverKey, Fault> {
    if typed.contains("PRIVATE KEY") || typed.contains("PuTTY-User-Key-File") {
        return Err(Fault::PrivateKey);
    }
    // The encoded key names its own algorithm, so the words around it do not matter.
    let in_base64 = |word: &str| PublicKey::from_bytes(&STANDARD.decode(word).ok()?).ok();
    match &typed.split_whitespace().filter_map(in_base64).collect::<Vec<_>>()[..] {
        [] if typed.contains("-cert-v01@") => Err(Fault::UnsupportedKey),
        [] => Err(Fault::NotAKey),
        [key] => approver_key(key.key_data()),
        _ => Err(Fault::SeveralKeys),
    }
}

pub(super) fn key_bytes(line: &str) -> Option<Vec<u8>> {
    STANDARD.decode(line.split(' ').nth(1)?).ok()
}

/// Returns the key that claims to have signed, and the signature as `ssh-keygen` printed it. Pasting may
/// have changed its line breaks, or taken in the terminal's other lines.
pub fn parse_signature(typed: &str) -> Result<(ApproverKey, String), Fault> {
    let parse = || {
        let (_, rest) = typed.split_once("-----BEGIN SSH SIGNATURE-----")?;
        let (body, _) = rest.split_once("-----END SSH SIGNATURE-----")?;
        let body: String = body.split_whitespace().collect();
        SshSig::decode(&mut Decoder::from_base64(&body).ok()?).ok()
    };
    let signature = parse().ok_or(Fault::NotASignature)?;
    if signature.namespace() != NAMESPACE {
        return Err(Fault::OtherNamespace);
    }
    let printed = signature.to_pem(LineEnding::LF).map_err(|_| Fault::NotASignature)?;
    Ok((approver_key(signature.public_key())?, printed))
}

pub(super) fn verifies(line: &str, text: &str, signature: &str) -> bool {
    let (Ok(key), Ok(signature)) = (PublicKey::from_openssh(line), SshSig::from_pem(signature))
    else {
        return false;
    };
    // OpenSSH ignores the reserved field, so it would reject a signature that covers one.
    signature.reserved().is_empty()
        && approver_key(key.key_data()) == Ok(ApproverKey::Ssh { public_key: line.into() })
        && key.verify(NAMESPACE, text.as_bytes(), &signature).is_ok()
}
