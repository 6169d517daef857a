//! The master key, and the keys derived from it: one to seal, one to authenticate rows, one for links.

use anyhow::{Context, anyhow, bail};
use aws_lc_rs::aead::{AES_256_GCM_SIV, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use aws_lc_rs::{digest, hkdf, hmac};
use serde::Serialize;
use serde::de::DeserializeOwned;

const SEAL_VERSION: u8 = 1;
const KEY_ID_LEN: usize = 4;

pub struct Keys {
    id: [u8; KEY_ID_LEN],
    seal: LessSafeKey,
    mac: hmac::Key,
    link: [u8; 32],
}

/// 256 random bits in hexadecimal, which needs no quoting in a shell, a URL or a header.
pub fn random_secret() -> String {
    hex::encode(rand::random::<[u8; 32]>())
}

pub fn sha256(parts: &[&[u8]]) -> Vec<u8> {
    let mut context = digest::Context::new(&digest::SHA256);
    parts.iter().for_each(|part| context.update(part));
    context.finish().as_ref().to_vec()
}

impl Keys {
    pub fn from_master(master: &str) -> anyhow::Result<Self> {
        let mut bytes = [0_u8; 32];
        if hex::decode_to_slice(master.trim(), &mut bytes).is_err() {
            bail!("it is not 64 hexadecimal digits");
        }
        let root = hkdf::Salt::new(hkdf::HKDF_SHA256, b"glassgate").extract(&bytes);
        let derive = |purpose: &str| -> anyhow::Result<[u8; 32]> {
            let mut key = [0_u8; 32];
            root.expand(&[purpose.as_bytes()], hkdf::HKDF_SHA256)?.fill(&mut key)?;
            Ok(key)
        };
        Ok(Self {
            id: derive("key id")?[..KEY_ID_LEN].try_into()?,
            seal: LessSafeKey::new(UnboundKey::new(&AES_256_GCM_SIV, &derive("seal")?)?),
            mac: hmac::Key::new(hmac::HMAC_SHA256, &derive("mac")?),
            link: derive("link")?,
        })
    }

    /// Names the master key without revealing it.
    pub fn id(&self) -> String {
        hex::encode(self.id)
    }

    pub fn link_key(&self) -> &[u8] {
        &self.link
    }

    /// Encrypts `value` so that it opens only for the same `place`, and cannot be moved to another row.
    pub fn seal(&self, place: &impl Serialize, value: &impl Serialize) -> anyhow::Result<Vec<u8>> {
        self.seal_bytes(place, serde_json::to_vec(value)?)
    }

    pub fn seal_bytes(&self, place: &impl Serialize, mut body: Vec<u8>) -> anyhow::Result<Vec<u8>> {
        let nonce: [u8; NONCE_LEN] = rand::random();
        let place = Aad::from(serde_json::to_vec(place)?);
        self.seal.seal_in_place_append_tag(
            Nonce::assume_unique_for_key(nonce),
            place,
            &mut body,
        )?;
        Ok([&[SEAL_VERSION][..], &self.id, &nonce, &body].concat())
    }

    pub fn unseal<T: DeserializeOwned>(
        &self,
        place: &impl Serialize,
        sealed: &[u8],
    ) -> anyhow::Result<T> {
        // The parser's own message could quote the secret.
        serde_json::from_slice(&self.unseal_bytes(place, sealed)?)
            .map_err(|_| anyhow!("a stored secret has an unknown format"))
    }

    pub fn unseal_bytes(&self, place: &impl Serialize, sealed: &[u8]) -> anyhow::Result<Vec<u8>> {
        let (nonce, body) = sealed
            .strip_prefix(&[SEAL_VERSION])
            .and_then(|rest| rest.strip_prefix(&self.id))
            .and_then(|rest| rest.split_first_chunk::<NONCE_LEN>())
            .context("a stored secret was not sealed with this master key")?;
        let mut body = body.to_vec();
        let place = Aad::from(serde_json::to_vec(place)?);
        let plain = self
            .seal
            .open_in_place(Nonce::assume_unique_for_key(*nonce), place, &mut body)
            .map_err(|_| anyhow!("a stored secret was changed or moved outside Glassgate"))?;
        let length = plain.len();
        body.truncate(length);
        Ok(body)
    }

    /// `facts` is a tuple that starts with a word for the purpose, so that no MAC serves two.
    pub fn mac(&self, facts: &impl Serialize) -> anyhow::Result<Vec<u8>> {
        Ok(hmac::sign(&self.mac, &serde_json::to_vec(facts)?).as_ref().to_vec())
    }

    pub fn vouches_for(&self, facts: &impl Serialize, mac: &[u8]) -> bool {
        serde_json::to_vec(facts).is_ok_and(|facts| hmac::verify(&self.mac, &facts, mac).is_ok())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn new_keys() -> Keys {
        Keys::from_master(&random_secret()).unwrap()
    }

    #[test]
    fn a_sealed_value_opens_only_unchanged_in_its_place_with_its_key() {
        let keys = new_keys();
        let sealed = keys.seal(&("row", 1), &"secret").unwrap();
        assert_eq!(keys.unseal::<String>(&("row", 1), &sealed).unwrap(), "secret");
        assert!(keys.unseal::<String>(&("row", 2), &sealed).is_err());
        assert!(new_keys().unseal::<String>(&("row", 1), &sealed).is_err());
        for index in 0..sealed.len() {
            let mut changed = sealed.clone();
            changed[index] ^= 1;
            assert!(keys.unseal::<String>(&("row", 1), &changed).is_err());
            assert!(keys.unseal::<String>(&("row", 1), &sealed[..index]).is_err());
        }
    }

    #[test]
    fn a_mac_binds_its_facts_and_their_borders() {
        let keys = new_keys();
        let mac = keys.mac(&("ab", "c")).unwrap();
        assert!(keys.vouches_for(&("ab", "c"), &mac));
        assert!(!keys.vouches_for(&("a", "bc"), &mac));
        assert!(!new_keys().vouches_for(&("ab", "c"), &mac));
    }
}
