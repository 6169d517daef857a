//! Just enough of an SMTP server to keep the demo's mail in a folder.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::Result;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

const BYTES_PER_CONNECTION: u64 = 8 << 20;

pub struct Mailbox {
    folder: PathBuf,
    count: AtomicUsize,
}

impl Mailbox {
    pub fn count(&self) -> usize {
        self.count.load(Ordering::SeqCst)
    }

    pub fn file(&self, number: usize) -> PathBuf {
        self.folder.join(format!("{number}.eml"))
    }
}

pub fn start(listener: std::net::TcpListener, folder: PathBuf) -> Result<Arc<Mailbox>> {
    fs::create_dir_all(&folder)?;
    let mailbox = Arc::new(Mailbox { count: fs::read_dir(&folder)?.count().into(), folder });
    listener.set_nonblocking(true)?;
    let (listener, shared) = (TcpListener::try_from(listener)?, mailbox.clone());
    tokio::spawn(async move {
        while let Ok((sender, _)) = listener.accept().await {
            tokio::spawn(receive(sender, shared.clone()));
        }
    });
    Ok(mailbox)
}

async fn receive(mut sender: TcpStream, mailbox: Arc<Mailbox>) -> Result<()> {
    let (input, mut output) = sender.split();
    let mut lines = BufReader::new(input.take(BYTES_PER_CONNECTION)).lines();
    output.write_all(b"220 demo inbox\r\n").await?;
    while let Some(command) = lines.next_line().await? {
        if command.eq_ignore_ascii_case("QUIT") {
            return Ok(output.write_all(b"221 bye\r\n").await?);
        }
        if command.eq_ignore_ascii_case("DATA") {
            output.write_all(b"354 go on\r\n").await?;
            let mut mail = String::new();
            while let Some(line) = lines.next_line().await?.filter(|line| line != ".") {
                mail.extend([line.strip_prefix('.').unwrap_or(&line), "\r\n"]);
            }
            fs::write(mailbox.file(mailbox.count.fetch_add(1, Ordering::SeqCst) + 1), mail)?;
        }
        output.write_all(b"250 ok\r\n").await?;
    }
    Ok(())
}
