//! Threads, progress and cancellation.

use std::fmt;
use std::panic::{catch_unwind, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{channel, RecvTimeoutError};
use std::time::Duration;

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

/// What a running job shares with its caller.
#[derive(Default)]
pub struct Monitor {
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

/// Runs `job` on `threads` threads. The calling thread only reports the share done to `proceed`,
/// which cancels the job by returning `false`.
///
/// The pool lives for this one call: a global pool has no threads in a forked child, and hangs.
pub fn run<T: Send>(
    threads: usize,
    job: impl FnOnce(&Monitor) -> Result<T> + Send,
    mut proceed: impl FnMut(f64) -> bool,
) -> Result<T> {
    let monitor = &Monitor::default();
    let supervise = |pool: &rayon::ThreadPool| {
        pool.in_place_scope(|scope| {
            let (sender, receiver) = channel();
            scope.spawn(move |_| {
                // The receiver waits for this message, so sending cannot fail.
                let _ = sender.send(catch_unwind(AssertUnwindSafe(|| job(monitor))));
            });
            loop {
                match receiver.recv_timeout(POLL_EVERY) {
                    Ok(Ok(result)) => return monitor.check().and(result),
                    Ok(Err(panic)) => return Err(Error::Failed(panic_message(panic))),
                    Err(RecvTimeoutError::Timeout) => {
                        if monitor.check().is_ok() && !proceed(monitor.share_done()) {
                            monitor.cancelled.store(true, Relaxed);
                        }
                    }
                    Err(cause) => return Err(Error::Failed(cause.to_string())),
                }
            }
        })
    };
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build_scoped(|thread| thread.run(), supervise)
        .map_err(|cause| Error::Failed(format!("could not start {threads} threads: {cause}")))?
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cancelled_job_stops() {
        let endless = |monitor: &Monitor| -> Result<()> {
            loop {
                monitor.check()?;
            }
        };
        assert_eq!(run(2, endless, |_| false), Err(Error::Cancelled));
    }

    #[test]
    fn a_panic_becomes_an_error_with_its_message() {
        let result = run(2, |_| -> Result<()> { panic!("on purpose") }, |_| true);
        assert_eq!(result, Err(Error::Failed("it panicked: on purpose".into())));
    }
}
