//! A loopback link that a test can cut, stall and restore.

use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio_util::task::AbortOnDropHandle;

#[derive(Clone, Copy, PartialEq)]
enum Link {
    To(u16),
    Stalled,
    Cut,
}

pub struct Proxy {
    pub port: u16,
    target: u16,
    link: watch::Sender<Link>,
    _task: AbortOnDropHandle<()>,
}

impl Proxy {
    pub async fn to(target: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = listener.local_addr().unwrap().port();
        let (link, watched) = watch::channel(Link::To(target));
        let task = tokio::spawn(async move {
            while let Ok((near, _)) = listener.accept().await {
                tokio::spawn(carry(near, watched.clone()));
            }
        });
        Self { port, target, link, _task: AbortOnDropHandle::new(task) }
    }

    pub fn cut(&self) {
        self.link.send_replace(Link::Cut);
    }

    /// Connections stay open, and nothing passes.
    pub fn stall(&self) {
        self.link.send_replace(Link::Stalled);
    }

    pub fn restore(&self) {
        self.repoint(self.target);
    }

    pub fn repoint(&self, port: u16) {
        self.link.send_replace(Link::To(port));
    }
}

async fn carry(mut near: TcpStream, mut link: watch::Receiver<Link>) {
    let mut far = None;
    let now = *link.borrow_and_update();
    if let Link::To(port) = now {
        let Ok(stream) = TcpStream::connect(("127.0.0.1", port)).await else { return };
        let far = far.insert(stream);
        near.set_nodelay(true).and(far.set_nodelay(true)).unwrap();
        tokio::select! {
            biased;
            _ = link.changed() => {}
            _ = tokio::io::copy_bidirectional(&mut near, far) => return,
        }
    }
    link.wait_for(|link| *link != Link::Stalled).await.ok();
}
