use std::sync::Arc;

use futures_util::future::BoxFuture;

/// Makes a future that ends when the time is up. The core has no clock of its own.
pub(crate) type Timer = Arc<dyn Fn() -> BoxFuture<'static, ()> + Send + Sync>;

/// What `start_timeout` and `stop_timeout` were given.
#[derive(Clone, Default)]
pub(crate) struct Timeouts {
    pub start: Option<Timer>,
    pub stop: Option<Timer>,
}
