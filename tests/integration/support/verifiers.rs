//! `glassgate verify` and the verifier for browsers, and files that a provider could forge for them.

use std::io::Write;

use base64::Engine;
use signed_note::{Note, StandardSigner, new_ed25519_verifier_key};
use tlog_tiles::{Hash, node_hash, record_hash};

use super::*;

/// Each leaf with the rest of its line.
pub type Entries = Vec<(Value, Value)>;

pub fn entries_of(export: &str) -> Entries {
    leaves_of(export).into_iter().zip(lines_of(export)).collect()
}

fn root(hashes: &[Hash]) -> Hash {
    let (left, right) = hashes.split_at(hashes.len().next_power_of_two() / 2);
    if left.is_empty() { right[0] } else { node_hash(root(left), root(right)) }
}

/// An export of these entries, as whoever signs the log `origin` could make it, and the key that checks it.
pub fn signed_anew(origin: &str, entries: &[(Value, Value)]) -> (String, String) {
    let name = origin.split('/').next().unwrap();
    let public = ed25519_dalek::SigningKey::from_bytes(&[1; 32]).verifying_key();
    let key = new_ed25519_verifier_key(name, &public);
    let secret = base64::engine::general_purpose::STANDARD.encode([1; 33]);
    let id = key.split('+').nth(1).unwrap();
    let signer = StandardSigner::new(&format!("PRIVATE+KEY+{name}+{id}+{secret}")).unwrap();
    let hashes: Vec<Hash> =
        entries.iter().map(|(leaf, _)| record_hash(leaf.to_string().as_bytes())).collect();
    let text = format!("{origin}\n{}\n{}\n", hashes.len(), root(&hashes));
    let mut note = Note::new(text.as_bytes(), &[]).unwrap();
    note.add_sigs(&[&signer]).unwrap();
    let line = |(index, (leaf, rest)): (usize, &(Value, Value))| json!({"index": index, "leaf": leaf.to_string(), "salt": rest["salt"], "text": rest["text"]});
    let mut lines: Vec<Value> = entries.iter().enumerate().map(line).collect();
    lines.push(json!({"checkpoint": String::from_utf8(note.to_bytes()).unwrap()}));
    (file_of(&lines), key)
}

impl World {
    /// Runs the command with no settings at all, and notes the case for `browser_agrees`.
    pub async fn verify_as(
        &self,
        key: &str,
        file: impl AsRef<[u8]>,
        checkpoints: &[&str],
        flags: &[&str],
    ) -> Ran {
        let record = self.write(&unique("file"), file);
        let kept: Vec<String> =
            checkpoints.iter().map(|text| self.write(&unique("kept"), text)).collect();
        let mut command = tools::glassgate();
        command.args(["verify", &record, "--key", key]).args(flags);
        command.args(kept.iter().flat_map(|path| ["--checkpoint", path]));
        let ran = Ran::of(&mut command, "").await;

        let values = |flag| flags.chunks(2).filter(move |pair| pair[0] == flag).map(|pair| pair[1]);
        let own = kept.iter().map(String::as_str).chain(values("--approver-key"));
        let files: Vec<&str> = own.chain([record.as_str()]).collect();
        let case = json!({"key": key, "files": files, "signed_from": values("--signed-from").next(), "error": ran.err});
        let path = self.folder.path().join("verified");
        writeln!(std::fs::File::options().create(true).append(true).open(path).unwrap(), "{case}")
            .unwrap();
        ran
    }

    pub async fn verify_with(
        &self,
        key: &str,
        file: impl AsRef<[u8]>,
        checkpoints: &[&str],
    ) -> Ran {
        self.verify_as(key, file, checkpoints, &[]).await
    }

    pub async fn verify(&self, file: impl AsRef<[u8]>, checkpoints: &[&str]) -> Ran {
        self.verify_with(&self.key().await, file, checkpoints).await
    }

    /// Verifies Scott's export against keys that he kept.
    pub async fn verify_against(&self, keys: &[&SshKey]) -> Ran {
        let flags: Vec<&str> =
            keys.iter().flat_map(|key| ["--approver-key", &key.public_file]).collect();
        self.verify_as(&self.key().await, self.export("scott").await, &[], &flags).await
    }

    /// Gives the verifier for browsers every file that the command has had. It must pass the same ones, and
    /// blame the same entry. `command_only` are the causes that it says it does not check.
    pub async fn browser_agrees(&self, command_only: &[&str]) {
        let path = self.folder.path().join("verified");
        let cases = lines_of(&std::fs::read_to_string(&path).unwrap());
        let verdicts = lines_of(&Ran::of(tools::node("verifier.js").arg(path), "").await.ok());
        assert_eq!(verdicts.len(), cases.len());
        for (case, shown) in cases.iter().zip(verdicts) {
            let error = case["error"].as_str().unwrap();
            if command_only.iter().any(|cause| error.contains(cause)) {
                continue;
            }
            assert_eq!(shown["verdict"] == "good", error.is_empty(), "{error}\n{shown}");
            if let Some(entry) = captures(error, r"entry (\d+) is the first bad one").pop() {
                let text = shown["text"].as_str().unwrap();
                assert!(
                    shown["entry"] == entry || text.contains(&format!("Entry {entry} has a newer")),
                    "{error}\n{shown}"
                );
            }
        }
    }
}
