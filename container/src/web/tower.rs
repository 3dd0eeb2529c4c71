use std::pin::Pin;
use std::task::{Context, Poll, ready};

use http::{Request, Response};
use http_body::{Body, Frame, SizeHint};
use pin_project_lite::pin_project;
use tower_layer::Layer;
use tower_service::Service;

use super::request::RequestScope;
use crate::container::Container;

/// A tower layer that opens a [`Scope`](crate::Scope) for each request, and puts it in the
/// request's extensions.
///
/// The scope lives until the response body has finished streaming. It is then closed, once, also
/// if the handler panics, the client disconnects or a timeout cancels the request. Its `on_stop`
/// hooks run on a tokio task, which [`Container::shutdown`] waits for.
///
/// If an outer layer has opened a scope of the same container, that one is used.
#[derive(Clone, Debug)]
pub struct ScopeLayer {
    container: Container,
}

impl ScopeLayer {
    /// A layer that opens its scopes on `container`.
    #[must_use]
    pub fn new(container: Container) -> Self {
        Self { container }
    }
}

impl<S> Layer<S> for ScopeLayer {
    type Service = ScopeService<S>;

    fn layer(&self, inner: S) -> Self::Service {
        ScopeService { inner, container: self.container.clone() }
    }
}

/// The service that a [`ScopeLayer`] makes.
#[derive(Clone, Debug)]
pub struct ScopeService<S> {
    inner: S,
    container: Container,
}

impl<S, RequestBody, ResponseBody> Service<Request<RequestBody>> for ScopeService<S>
where
    S: Service<Request<RequestBody>, Response = Response<ResponseBody>>,
{
    type Response = Response<ScopedBody<ResponseBody>>;
    type Error = S::Error;
    type Future = ScopedFuture<S::Future>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, mut request: Request<RequestBody>) -> Self::Future {
        let scope = RequestScope::open(&self.container, request.extensions().get());
        if let Some(opened) = &scope {
            request.extensions_mut().insert(opened.scope());
        }
        ScopedFuture { inner: self.inner.call(request), scope }
    }
}

// In both, `scope` comes last, so that what may still use the scope is dropped before it closes.
pin_project! {
    /// The future of a [`ScopeService`].
    #[derive(Debug)]
    pub struct ScopedFuture<F> {
        #[pin]
        inner: F,
        scope: Option<RequestScope>,
    }
}

pin_project! {
    /// A response body that keeps its request's scope open.
    #[derive(Debug)]
    pub struct ScopedBody<B> {
        #[pin]
        inner: B,
        scope: Option<RequestScope>,
    }
}

impl<F: Future<Output = Result<Response<B>, E>>, B, E> Future for ScopedFuture<F> {
    type Output = Result<Response<ScopedBody<B>>, E>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        let outcome = ready!(this.inner.poll(context));
        let scope = this.scope.take();
        Poll::Ready(outcome.map(|response| response.map(|inner| ScopedBody { inner, scope })))
    }
}

impl<B: Body> Body for ScopedBody<B> {
    type Data = B::Data;
    type Error = B::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<B::Data>, B::Error>>> {
        let this = self.project();
        let frame = ready!(this.inner.poll_frame(context));
        if frame.is_none() {
            *this.scope = None;
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.inner.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.inner.size_hint()
    }
}

/// An empty body, for the layers that answer a request themselves, such as tonic's interceptors.
impl<B: Default> Default for ScopedBody<B> {
    fn default() -> Self {
        Self { inner: B::default(), scope: None }
    }
}
