//! Samples of how long something took.

use std::time::{Duration, Instant};

#[derive(Default, Clone)]
pub struct Times(pub Vec<Duration>);

impl Times {
    pub async fn of<T>(&mut self, work: impl Future<Output = T>) -> T {
        let started = Instant::now();
        let outcome = work.await;
        self.0.push(started.elapsed());
        outcome
    }

    /// By nearest rank, in milliseconds.
    pub fn percentile(&self, percent: usize) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort();
        sorted[(sorted.len() * percent).div_ceil(100) - 1].as_secs_f64() * 1000.0
    }
}

impl std::fmt::Display for Times {
    fn fmt(&self, to: &mut std::fmt::Formatter) -> std::fmt::Result {
        let [median, high, most] = [50, 99, 100].map(|percent| self.percentile(percent));
        write!(to, "p50 {median:.1} ms, p99 {high:.1} ms, slowest of {} {most:.1} ms", self.0.len())
    }
}
