//! Counts the requests that are open, so that `shutdown` can wait for them.

use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use event_listener::Event;
use futures_timer::Delay;
use futures_util::future::select;

use crate::sync::atomic::{AtomicUsize, Ordering};
use crate::sync::{global, thread_local};

/// Threads beyond this many share counters. Shuttle explores more with few.
const COUNTERS: usize = if cfg!(test) { 2 } else { 32 };

/// The bit of a count that says that no more requests are let in.
const SEALED: usize = 1 << (usize::BITS - 1);

/// The open requests of all the layers that have one grace period.
///
/// Each thread counts on a cache line of its own, so that requests do not slow each other down.
pub(crate) struct OpenRequests {
    pub grace: Duration,
    counters: [Arc<Counter>; COUNTERS],
}

#[derive(Default)]
#[repr(align(128))]
struct Counter {
    count: AtomicUsize,
    /// Notified when the last request ends after sealing.
    emptied: Event,
}

/// Counts one request as open, until it is dropped.
pub(super) struct Ticket(Arc<Counter>);

impl OpenRequests {
    pub(super) fn new(grace: Duration) -> Self {
        Self { grace, counters: std::array::from_fn(|_| Arc::default()) }
    }

    /// Counts a request, unless this has been sealed.
    pub(super) fn admit(&self) -> Option<Ticket> {
        global!(THREADS: AtomicUsize = AtomicUsize::new(0));
        thread_local!(static POSITION: usize = THREADS.fetch_add(1, Ordering::Relaxed) % COUNTERS);

        let counter = &self.counters[POSITION.with(|position| *position)];
        let one_more = |count| (count & SEALED == 0).then_some(count + 1);
        counter.count.fetch_update(Ordering::AcqRel, Ordering::Acquire, one_more).ok()?;
        Some(Ticket(Arc::clone(counter)))
    }

    /// Lets no more requests in, so that the count can only fall.
    pub(super) fn seal(&self) {
        for counter in &self.counters {
            counter.count.fetch_or(SEALED, Ordering::AcqRel);
        }
    }

    pub(super) fn count(&self) -> usize {
        self.counters.iter().map(|counter| counter.open()).sum()
    }

    pub(super) fn warn_of_open_requests(&self) {
        if let requests @ 1.. = self.count() {
            tracing::warn!(
                requests,
                grace = ?self.grace,
                "shutting down with requests still open: stop the server first, or give the layer a longer `.grace(..)`"
            );
        }
    }

    /// Waits until no request is open, or the grace period that began at `since` is over.
    /// Call `seal` first.
    pub(super) async fn wait(&self, since: Instant) {
        let emptied = async {
            for counter in &self.counters {
                counter.emptied().await;
            }
        };
        select(pin!(emptied), pin!(sleep(self.grace.saturating_sub(since.elapsed())))).await;
    }
}

/// Works on any executor, as `shutdown` must.
async fn sleep(duration: Duration) {
    /// Any more might overflow the clock, and is as good as for ever.
    const A_CENTURY: Duration = Duration::from_hours(100 * 365 * 24);
    if duration > A_CENTURY {
        std::future::pending::<()>().await;
    } else if !duration.is_zero() {
        Delay::new(duration).await;
    }
}

impl Counter {
    fn open(&self) -> usize {
        self.count.load(Ordering::Acquire) & !SEALED
    }

    async fn emptied(&self) {
        if self.open() > 0 {
            let emptied = self.emptied.listen();
            if self.open() > 0 {
                emptied.await;
            }
        }
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        if self.0.count.fetch_sub(1, Ordering::AcqRel) == SEALED + 1 {
            self.0.emptied.notify(usize::MAX);
        }
    }
}
