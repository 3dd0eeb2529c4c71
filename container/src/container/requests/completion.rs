use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use super::Scope;
use crate::stop::State;

/// A layer's promise to run a scope's `on_success` hooks if its request succeeds.
///
/// Dropping it withdraws the promise, so that a retry of the request can make it anew.
pub(crate) struct Completion(Scope);

impl Scope {
    /// `None` if another layer has promised already.
    pub(crate) fn claim_completion(&self) -> Option<Completion> {
        let before = self.state.lifecycle.state.set(State::WILL_COMPLETE);
        (before & State::WILL_COMPLETE == 0).then(|| Completion(self.clone()))
    }
}

impl Completion {
    /// Returns the run of the hooks, if there may be any. It yields whether all were committed.
    pub(crate) fn begin(self) -> Option<BoxFuture<'static, bool>> {
        self.0.state.begin_completing().then(|| self.run_hooks().boxed())
    }

    async fn run_hooks(self) -> bool {
        let outcome = self.0.state.succeed().await;
        outcome.inspect_err(|error| tracing::error!(%error, "a request was not committed")).is_ok()
    }
}

impl Drop for Completion {
    fn drop(&mut self) {
        self.0.state.lifecycle.state.clear(State::WILL_COMPLETE);
    }
}
