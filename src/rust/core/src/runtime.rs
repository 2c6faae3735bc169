//! Threads, progress and cancellation.

use std::fmt;
use std::panic::{catch_unwind, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{channel, RecvTimeoutError, Sender};
use std::time::Duration;

use ndarray::Array2;

const POLL_EVERY: Duration = Duration::from_millis(100);

#[derive(Debug, PartialEq)]
pub enum Error {
    Cancelled,
    Failed(String),
}

pub type Result<T> = std::result::Result<T, Error>;

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::Cancelled => "interrupted",
            Self::Failed(cause) => cause,
        })
    }
}

impl std::error::Error for Error {}

/// A whole data set, for a scorer outside the core.
pub struct DataSet {
    /// Genes by samples. `None` stands for the real counts.
    pub counts: Option<Array2<f64>>,
    /// For each sample, the sample whose size factor its counts were drawn with.
    pub size_sources: Vec<usize>,
    /// Per sample, a factor on its size factor.
    pub tilt: Vec<f64>,
    /// For each sample, the sample whose weights it has, and a factor on those.
    pub weight_sources: Vec<usize>,
    pub reweighting: Vec<f64>,
    /// The side that is tested, as in `Hypothesis`.
    pub side: f64,
}

/// Where size factors may have come from. Finding out means estimating them again, so it is asked only at need.
#[derive(Clone, Copy, PartialEq)]
pub enum Sizes {
    /// They are those that a parent estimates unasked.
    Default,
    /// No usual normalisation gives them.
    Own,
    /// None gives exactly them from these genes, as where the genes were picked after it.
    FromOtherGenes,
}

/// What only the calling thread may do. Each method cancels the job by declining.
pub trait Host {
    fn proceed(&mut self, share_done: f64) -> bool;

    /// The statistic of every gene, for each data set.
    fn score(&mut self, sets: Vec<DataSet>) -> Option<Vec<Vec<f64>>>;

    fn sizes_are(&mut self, kind: Sizes) -> Option<bool>;
}

enum Message {
    Score(Vec<DataSet>, Sender<Option<Vec<Vec<f64>>>>),
    Sizes(Sizes, Sender<Option<bool>>),
    Done,
}

/// What a running job shares with its caller.
#[derive(Default)]
pub struct Monitor {
    host: Option<Sender<Message>>,
    cancelled: AtomicBool,
    done: AtomicUsize,
    planned: AtomicUsize,
}

impl Monitor {
    pub fn check(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) {
            return Err(Error::Cancelled);
        }
        Ok(())
    }

    /// Waits for the host's own scorer.
    pub fn score(&self, sets: Vec<DataSet>) -> Result<Vec<Vec<f64>>> {
        self.ask(|reply| Message::Score(sets, reply))
    }

    pub fn sizes_are(&self, kind: Sizes) -> Result<bool> {
        self.ask(|reply| Message::Sizes(kind, reply))
    }

    fn ask<T>(&self, message: impl FnOnce(Sender<Option<T>>) -> Message) -> Result<T> {
        let (sender, receiver) = channel();
        let sent = self.host.as_ref().and_then(|host| host.send(message(sender)).ok());
        sent.and_then(|()| receiver.recv().ok().flatten()).ok_or(Error::Cancelled)
    }

    pub fn restart(&self) {
        self.done.store(0, Relaxed);
    }

    pub fn plan(&self, total: usize) {
        self.planned.store(total, Relaxed);
    }

    pub fn advance(&self, amount: usize) {
        self.done.fetch_add(amount, Relaxed);
    }

    fn share_done(&self) -> f64 {
        self.done.load(Relaxed) as f64 / self.planned.load(Relaxed).max(1) as f64
    }
}

pub fn panic_message(panic: Box<dyn std::any::Any + Send>) -> String {
    let text = panic
        .downcast_ref::<String>()
        .map(String::as_str)
        .or(panic.downcast_ref::<&str>().copied());
    format!("it panicked: {}", text.unwrap_or("no message"))
}

/// Runs `job` on `threads` threads. The calling thread only serves the `host`.
///
/// The pool lives for this one call: a global pool has no threads in a forked child, and hangs.
pub fn run<T: Send>(
    threads: usize,
    job: impl FnOnce(&Monitor) -> Result<T> + Send,
    host: &mut dyn Host,
) -> Result<T> {
    let (sender, receiver) = channel();
    let monitor = &Monitor { host: Some(sender.clone()), ..Monitor::default() };
    let supervise = |pool: &rayon::ThreadPool| {
        let mut outcome = Err(Error::Cancelled);
        pool.in_place_scope(|scope| {
            // The receiver lives in this closure, so no job waits for a host that has gone.
            let (slot, receiver) = (&mut outcome, receiver);
            scope.spawn(move |_| {
                *slot = catch_unwind(AssertUnwindSafe(|| job(monitor)))
                    .unwrap_or_else(|panic| Err(Error::Failed(panic_message(panic))));
                let _ = sender.send(Message::Done);
            });
            loop {
                match receiver.recv_timeout(POLL_EVERY) {
                    Ok(Message::Score(sets, reply)) => drop(reply.send(host.score(sets))),
                    Ok(Message::Sizes(kind, reply)) => drop(reply.send(host.sizes_are(kind))),
                    Err(RecvTimeoutError::Timeout) => {
                        if monitor.check().is_ok() && !host.proceed(monitor.share_done()) {
                            monitor.cancelled.store(true, Relaxed);
                        }
                    }
                    _ => return,
                }
            }
        });
        monitor.check().and(outcome)
    };
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build_scoped(|thread| thread.run(), supervise)
        .map_err(|cause| Error::Failed(format!("could not start {threads} threads: {cause}")))?
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Host for bool {
        fn proceed(&mut self, _: f64) -> bool {
            *self
        }

        fn score(&mut self, sets: Vec<DataSet>) -> Option<Vec<Vec<f64>>> {
            self.then(|| vec![vec![sets.len() as f64]])
        }

        fn sizes_are(&mut self, _: Sizes) -> Option<bool> {
            self.then_some(true)
        }
    }

    #[test]
    fn the_host_answers_a_job_or_cancels_it() {
        assert_eq!(run(2, |monitor| monitor.score(Vec::new()), &mut true), Ok(vec![vec![0.0]]));
        assert_eq!(run(2, |monitor| monitor.score(Vec::new()), &mut false), Err(Error::Cancelled));
    }

    #[test]
    fn a_cancelled_job_stops() {
        let endless = |monitor: &Monitor| -> Result<()> {
            loop {
                monitor.check()?;
            }
        };
        assert_eq!(run(2, endless, &mut false), Err(Error::Cancelled));
    }

    #[test]
    fn a_panic_becomes_an_error_with_its_message() {
        let result = run(2, |_| -> Result<()> { panic!("on purpose") }, &mut true);
        assert_eq!(result, Err(Error::Failed("it panicked: on purpose".into())));
    }
}
