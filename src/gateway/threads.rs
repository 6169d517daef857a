//! The threads on which sessions run. All of a ticket's sessions share one with its recorder, because
//! handing a statement from core to core costs more than relaying it.

use std::sync::Arc;

use tokio::runtime::{Builder, Handle, Runtime};

const MOST: usize = 4;

/// One ticket's place on a thread.
pub type Thread = Arc<Handle>;

pub struct Threads {
    first: Thread,
    others: Vec<Thread>,
}

impl Threads {
    /// The first thread is whichever drives `first`. The others run until their runtimes are dropped.
    pub fn start(first: &Runtime) -> std::io::Result<(Self, Vec<Runtime>)> {
        let count = std::thread::available_parallelism().map_or(1, |cores| cores.get().min(MOST));
        let start = |_| Builder::new_multi_thread().worker_threads(1).enable_all().build();
        let runtimes = (1..count).map(start).collect::<std::io::Result<Vec<Runtime>>>()?;
        let thread = |runtime: &Runtime| Arc::new(runtime.handle().clone());
        Ok((Self { first: thread(first), others: runtimes.iter().map(thread).collect() }, runtimes))
    }

    pub fn first(&self) -> &Handle {
        &self.first
    }

    /// The thread with the fewest tickets. The first is preferred, because it polls the operators' sockets.
    pub fn least_used(&self) -> Thread {
        let all = [&self.first].into_iter().chain(&self.others);
        all.min_by_key(|thread| Arc::strong_count(thread)).unwrap_or(&self.first).clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tickets_spread_over_the_threads_and_a_single_one_stays_on_the_first() {
        let runtime = Builder::new_current_thread().build().unwrap();
        let thread = || Arc::new(runtime.handle().clone());
        let threads = Threads { first: thread(), others: vec![thread(), thread()] };
        let tickets: Vec<Thread> = (0..7).map(|_| threads.least_used()).collect();
        let count = |thread| tickets.iter().filter(|it| Arc::ptr_eq(it, thread)).count();
        assert_eq!([&threads.first, &threads.others[0], &threads.others[1]].map(count), [3, 2, 2]);
        drop(tickets);
        assert!(Arc::ptr_eq(&threads.least_used(), &threads.first));
    }
}
