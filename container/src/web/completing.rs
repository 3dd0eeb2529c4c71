//! Holds a successful response back until the `on_success` hooks of its request have run.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_util::FutureExt;
use pin_project_lite::pin_project;

use super::attach::Duty;
use super::scoped::ScopedFuture;
use crate::container::Commit;

pub(super) const CONTENT_TYPE: &str = "content-type";
const GRPC: &str = "application/grpc";
const GRPC_STATUS: &str = "grpc-status";
const GRPC_OK: &str = "0";
const GRPC_INTERNAL: &str = "13";

/// A framework's response, as a completing layer needs it. Users cannot name this trait.
pub trait Replaceable {
    fn status(&self) -> u16;
    /// Whether the framework has made it from an error, whatever its status.
    fn is_error(&self) -> bool;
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
        commit: Option<Commit>,
        duty: Duty,
        response: Option<R>,
        #[pin]
        inner: ScopedFuture<F>,
        is_grpc: bool,
    }
}

impl<F, R> CompletingFuture<F, R> {
    pub(super) fn new(inner: ScopedFuture<F>, duty: Duty, is_grpc: bool) -> Self {
        Self { commit: None, duty, response: None, inner, is_grpc }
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
            let duty = std::mem::replace(this.duty, Duty::Nothing);
            let response = outcome?;
            match duty {
                Duty::Refuse => return Poll::Ready(Ok(failure(response, *this.is_grpc))),
                Duty::Commit(completion) if is_success(&response) => {
                    *this.commit = completion.begin();
                }
                _ => {}
            }
            *this.response = Some(response);
        }
        let is_committed = match this.commit {
            Some(commit) => ready!(commit.poll_unpin(context)),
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

pub(super) fn is_grpc(content_type: &[u8]) -> bool {
    content_type.starts_with(GRPC.as_bytes())
}

fn is_success(response: &impl Replaceable) -> bool {
    response.status() < 400
        && !response.is_error()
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
