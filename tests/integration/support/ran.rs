//! What a command printed, and how it ended.

use std::process::Stdio;

use tokio::io::AsyncWriteExt;
use tokio::process::Command;

use super::{PATIENCE, assert_has};

#[derive(Debug)]
pub struct Ran {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Ran {
    pub async fn of(command: &mut Command, input: impl AsRef<[u8]>) -> Self {
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref().to_vec());
        tokio::spawn(async move { stdin.write_all(&input).await });
        let output = tokio::time::timeout(3 * PATIENCE, child.wait_with_output())
            .await
            .expect("it is still running")
            .unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self { code: output.status.code(), out: text(&output.stdout), err: text(&output.stderr) }
    }

    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, Some(0), "{}\n{}", self.out, self.err);
        self.out.trim().into()
    }

    #[track_caller]
    pub fn fails_with(self, words: &str) -> String {
        assert_ne!(self.code, Some(0), "{self:?}");
        assert_has(&self.err, words);
        self.err
    }
}
