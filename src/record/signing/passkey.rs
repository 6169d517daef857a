//! Checks a WebAuthn assertion whose challenge is the hash of a text. No library lets the caller choose
//! the challenge, so this follows section 7.2 of the specification.

use aws_lc_rs::signature::{
    ECDSA_P256_SHA256_ASN1, ED25519, RSA_PKCS1_2048_8192_SHA256, UnparsedPublicKey,
    VerificationAlgorithm,
};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};
use url::Url;
use x509_cert::der::Decode;
use x509_cert::spki::SubjectPublicKeyInfoRef;

use crate::keys::sha256;

const USER_PRESENT_AND_VERIFIED: u8 = 0b101;
const CAN_BE_BACKED_UP: u8 = 0b1000;
const IS_BACKED_UP: u8 = 0b1_0000;
/// The hash of the host name, the flags and the counter.
const SHORTEST_AUTHENTICATOR_DATA: usize = 37;

/// What an authenticator signs. The two data fields are in base64url.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ceremony {
    pub nonce: String,
    pub authenticator_data: String,
    pub client_data_json: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ClientData {
    r#type: String,
    challenge: String,
    origin: String,
    #[serde(default)]
    cross_origin: bool,
}

pub fn decode(text: &str) -> Option<Vec<u8>> {
    URL_SAFE_NO_PAD.decode(text).ok()
}

pub fn encode(bytes: &[u8]) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

/// The text is hashed first, so that no part of it can pass for a part of the nonce.
pub fn challenge(text: &str, nonce: &str) -> String {
    encode(&sha256(&[&sha256(&[text.as_bytes()]), nonce.as_bytes()]))
}

impl Ceremony {
    fn client_data(&self) -> Option<(Vec<u8>, ClientData)> {
        let bytes = decode(&self.client_data_json)?;
        serde_json::from_slice(&bytes).ok().map(|parsed| (bytes, parsed))
    }

    /// The site on which the browser was.
    pub fn origin(&self) -> Option<String> {
        self.client_data().map(|(_, client)| client.origin)
    }

    /// The counter is not checked, because passkeys that are synced between devices keep none.
    pub(super) fn check(&self, key: &str, rp_id: &str, text: &str, signature: &str) -> Option<()> {
        let ((json, client), data) = (self.client_data()?, decode(&self.authenticator_data)?);
        let is_for_this = client.r#type == "webauthn.get"
            && client.challenge == challenge(text, &self.nonce)
            && Url::parse(&client.origin).ok()?.domain() == Some(rp_id)
            && !client.cross_origin
            && data.len() >= SHORTEST_AUTHENTICATOR_DATA
            && data[..32] == sha256(&[rp_id.as_bytes()])[..]
            && data[32] & USER_PRESENT_AND_VERIFIED == USER_PRESENT_AND_VERIFIED
            && data[32] & (CAN_BE_BACKED_UP | IS_BACKED_UP) != IS_BACKED_UP;
        let encoded_key = decode(key).filter(|_| is_for_this)?;
        let key = SubjectPublicKeyInfoRef::from_der(&encoded_key).ok()?;
        let algorithm: &dyn VerificationAlgorithm = match key.algorithm.oid.to_string().as_str() {
            "1.2.840.10045.2.1" => &ECDSA_P256_SHA256_ASN1,
            "1.2.840.113549.1.1.1" => &RSA_PKCS1_2048_8192_SHA256,
            "1.3.101.112" => &ED25519,
            _ => return None,
        };
        UnparsedPublicKey::new(algorithm, key.subject_public_key.as_bytes()?)
            .verify(&[&data[..], &sha256(&[&json])].concat(), &decode(signature)?)
            .ok()
    }
}
