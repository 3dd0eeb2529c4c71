//! A completing layer's promise to commit a request, and the commit itself.

use std::pin::Pin;
use std::task::{Context, Poll};

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tracing::Instrument;

use super::Scope;
use super::background::{Background, Lasting};
use crate::stop::{Completing, Promise};

/// A layer's promise to run a scope's `on_success` hooks if its request succeeds. A scope has one
/// such chance, which ends when this is dropped.
pub(crate) struct Completion {
    scope: Scope,
    lasting: Option<Lasting>,
}

/// A commit that has begun, and yields whether it was whole. If this is dropped, because the client
/// has left or a timeout has struck, the commit runs on in the background.
pub(crate) struct Commit {
    /// Missing while they are being polled, and once they have ended.
    hooks: Option<BoxFuture<'static, bool>>,
    background: Background,
}

impl Completion {
    /// For the layer that has opened `scope`, and promised to commit it in doing so.
    pub(super) fn of_opener(scope: Scope, lasting: Option<Lasting>) -> Self {
        Self { scope, lasting }
    }

    /// For a layer inside the one that has opened `scope`. The error says who has come first.
    pub(crate) fn promise(scope: &Scope, lasting: Option<Lasting>) -> Result<Self, Promise> {
        match scope.state.state().promise() {
            Promise::Made => Ok(Self { scope: scope.clone(), lasting }),
            other => Err(other),
        }
    }

    /// `None` if there is nothing to commit.
    pub(crate) fn begin(self) -> Option<Commit> {
        (self.scope.state.state().begin_completing() == Completing::Commit).then(|| {
            let background = Background::here(self.lasting);
            Commit { hooks: Some(self.run_hooks().in_current_span().boxed()), background }
        })
    }

    async fn run_hooks(self) -> bool {
        let outcome = self.scope.state.succeed().await;
        outcome.inspect_err(|error| tracing::error!(%error, "a request was not committed")).is_ok()
    }
}

impl Drop for Completion {
    fn drop(&mut self) {
        self.scope.state.state().withdraw_promise();
    }
}

impl Future for Commit {
    type Output = bool;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<bool> {
        let mut hooks = self.hooks.take().expect("a commit is not polled after its end");
        let poll = hooks.poll_unpin(context);
        self.hooks = poll.is_pending().then_some(hooks);
        poll
    }
}

impl Drop for Commit {
    fn drop(&mut self) {
        if let Some(hooks) = self.hooks.take() {
            self.background.spawn(hooks.map(drop));
        }
    }
}
