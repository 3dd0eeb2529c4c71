//! The timers that a start and a stop are raced against. The library has no clock of its own.

use std::pin::pin;
use std::sync::Arc;

use futures_util::future::{BoxFuture, Either, select};

/// Makes a future that ends when one piece of work has had its time.
pub(crate) type Timer = Arc<dyn Fn() -> BoxFuture<'static, ()> + Send + Sync>;

/// What `start_timeout` and `stop_timeout` were given.
#[derive(Clone, Default)]
pub(crate) struct Timeouts {
    pub start: Option<Timer>,
    pub stop: Option<Timer>,
}

/// Drops `work` and yields `None` if the timer ends first. The timer is made only if `work` waits.
pub(crate) async fn race<T>(timer: &Timer, work: impl Future<Output = T>) -> Option<T> {
    match select(pin!(work), pin!(async { timer().await })).await {
        Either::Left((output, _)) => Some(output),
        Either::Right(_) => None,
    }
}
