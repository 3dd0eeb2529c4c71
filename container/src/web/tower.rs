use std::pin::Pin;
use std::task::{Context, Poll};

use http::{Request, Response};
use http_body::{Body, Frame, SizeHint};
use tower_layer::Layer;
use tower_service::Service;

use super::request::RequestScope;
use super::scoped::{HasBody, ScopedBody, ScopedFuture};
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
        ScopedFuture::new(self.inner.call(request), scope)
    }
}

impl<B> HasBody for Response<B> {
    type Body = B;
    type Scoped = Response<ScopedBody<B>>;

    fn wrap_body(self, wrap: impl FnOnce(B) -> ScopedBody<B>) -> Self::Scoped {
        self.map(wrap)
    }
}

impl<B: Body> Body for ScopedBody<B> {
    type Data = B::Data;
    type Error = B::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<B::Data>, B::Error>>> {
        self.poll_inner(|body| body.poll_frame(context))
    }

    fn is_end_stream(&self) -> bool {
        self.inner().is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.inner().size_hint()
    }
}
