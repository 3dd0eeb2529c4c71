//! Holds a successful response back until the `on_success` hooks of its request have run.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use pin_project_lite::pin_project;

use super::scoped::ScopedFuture;
use crate::container::{Completion, Scope};

pub(super) const CONTENT_TYPE: &str = "content-type";
const GRPC: &str = "application/grpc";
const GRPC_STATUS: &str = "grpc-status";
const GRPC_OK: &str = "0";
const GRPC_INTERNAL: &str = "13";

/// A framework's response, as a completing layer needs it. Users cannot name this trait.
pub trait Replaceable {
    fn status(&self) -> u16;
    fn header(&self, name: &str) -> Option<&[u8]>;
    /// An empty response to the same request. `status` and `headers` are valid.
    #[must_use]
    fn replace(self, status: u16, headers: &[(&'static str, &[u8])]) -> Self;
}

pin_project! {
    /// A response future that runs the `on_success` hooks of a successful request before it ends.
    #[must_use = "futures do nothing unless polled"]
    pub struct CompletingFuture<F, R> {
        // The scope closes with `response` or `inner`, so what uses it is dropped before them.
        hooks: Option<BoxFuture<'static, bool>>,
        completion: Option<Completion>,
        response: Option<R>,
        #[pin]
        inner: ScopedFuture<F>,
        is_grpc: bool,
    }
}

/// What a completing layer takes from a request before it passes it on.
pub(super) struct Claim {
    /// `None` if an outer layer completes the scope.
    completion: Option<Completion>,
    is_grpc: bool,
}

impl Claim {
    pub(super) fn new(scope: Option<&Scope>, content_type: Option<&[u8]>) -> Self {
        Self {
            completion: scope.and_then(Scope::claim_completion),
            is_grpc: content_type.is_some_and(is_grpc),
        }
    }

    pub(super) fn after<F, R>(self, inner: ScopedFuture<F>) -> CompletingFuture<F, R> {
        let Self { completion, is_grpc } = self;
        CompletingFuture { hooks: None, completion, response: None, inner, is_grpc }
    }
}

impl<F, R: Replaceable, E> Future for CompletingFuture<F, R>
where
    ScopedFuture<F>: Future<Output = Result<R, E>>,
{
    type Output = Result<R, E>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        if this.response.is_none() {
            let outcome = ready!(this.inner.poll(context));
            let completion = this.completion.take();
            let response = this.response.insert(outcome?);
            *this.hooks = completion.filter(|_| is_success(response)).and_then(Completion::begin);
        }
        let is_committed = match this.hooks {
            Some(hooks) => ready!(hooks.poll_unpin(context)),
            None => true,
        };
        let response = this.response.take().expect("it was stored above");
        Poll::Ready(Ok(if is_committed { response } else { failure(response, *this.is_grpc) }))
    }
}

impl<F, R> fmt::Debug for CompletingFuture<F, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CompletingFuture").finish_non_exhaustive()
    }
}

fn is_grpc(content_type: &[u8]) -> bool {
    content_type.starts_with(GRPC.as_bytes())
}

fn is_success(response: &impl Replaceable) -> bool {
    response.status() < 400
        && response.header(GRPC_STATUS).is_none_or(|code| code == GRPC_OK.as_bytes())
}

/// Replaces all of `response`, because its headers too may tell of work that was not committed.
fn failure<R: Replaceable>(response: R, is_grpc_request: bool) -> R {
    // A dialect such as gRPC-Web has a content type of its own.
    let content_type = match response.header(CONTENT_TYPE) {
        Some(dialect) if is_grpc(dialect) => dialect.to_owned(),
        _ if is_grpc_request => GRPC.into(),
        _ => return response.replace(500, &[]),
    };
    response.replace(200, &[(CONTENT_TYPE, &content_type), (GRPC_STATUS, GRPC_INTERNAL.as_bytes())])
}
