//! Where the work runs that outlives its request: the rest of a commit, and the stop hooks.

use tokio::runtime::Handle;
use tracing::instrument::WithSubscriber;

/// Gives a runtime that outlives the one that serves the request, for a framework that needs one.
pub(crate) type Lasting = fn() -> Option<Handle>;

pub(super) struct Background {
    /// The runtime that serves the request.
    own: Option<Handle>,
    lasting: Option<Lasting>,
}

impl Background {
    #[inline]
    pub(super) fn here(lasting: Option<Lasting>) -> Self {
        Self { own: Handle::try_current().ok(), lasting }
    }

    fn lasting(&self) -> Option<Handle> {
        self.lasting?()
    }

    pub(super) fn runtime(&self) -> Option<Handle> {
        self.lasting().or_else(|| self.own.clone())
    }

    /// With no runtime, `work` is polled once, and what it leaves undone is left for `shutdown`.
    pub(super) fn spawn(&self, work: impl Future<Output = ()> + Send + 'static) {
        match (self.lasting(), &self.own) {
            // Its threads are the library's, and know nothing of a subscriber that is set for this one.
            (Some(lasting), _) => drop(lasting.spawn(work.with_current_subscriber())),
            (None, Some(own)) => drop(own.spawn(work)),
            (None, None) => drop(futures_util::FutureExt::now_or_never(work)),
        }
    }
}
