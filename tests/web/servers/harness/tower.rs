//! The `main` of an axum or a tonic server.

use std::convert::Infallible;
use std::future::{Ready, ready};
use std::time::Duration;

use ::axum::body::{Body, Bytes, to_bytes};
use ::axum::error_handling::HandleError;
use ::axum::extract::Request;
use ::axum::http::StatusCode;
use ::axum::response::{IntoResponse, Response};
use ::axum::{Extension, Router, routing::post};
use ::tonic::Status;
use ::tonic::service::Routes;
use ::tonic::transport::server::TcpIncoming;
use ::tower::retry::{Policy, Retry};
use ::tower::timeout::Timeout;
use ::tower::util::BoxCloneSyncService;
use ::tower::{Layer as _, Service, ServiceExt, service_fn};
use futures::future::BoxFuture;
use futures::stream::{self, BoxStream};
use futures::{FutureExt, StreamExt, TryStreamExt};
use tenon_di::Scope;
use tenon_di::axum::{ParentScope, ScopeLayer};
use tenon_di::tonic::RequestExt;
use tonic_health::pb::health_server::{Health, HealthServer};
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse};
use tracing::Instrument;

use super::{Handler, Layer, Program, Reply, Stack, Stop, TIMEOUT};
use crate::support::PATIENCE;

type Boxed = BoxCloneSyncService<Request, Response, Infallible>;

fn boxed<S>(service: S) -> Boxed
where
    S: Service<Request, Response: IntoResponse, Error = Infallible, Future: Send>,
    S: Clone + Send + Sync + 'static,
{
    Boxed::new(service.map_response(IntoResponse::into_response))
}

fn wrap(inner: Boxed, layer: &Layer) -> Boxed {
    match layer.clone() {
        Layer::Plain(container) => boxed(ScopeLayer::new(container).grace(PATIENCE).layer(inner)),
        Layer::Graced(container, grace) => {
            boxed(ScopeLayer::new(container).grace(grace).layer(inner))
        }
        Layer::Completing(container) => {
            boxed(ScopeLayer::new(container).completing().grace(PATIENCE).layer(inner))
        }
        Layer::Parent(parent) => boxed(inner.map_request(move |mut request: Request| {
            request.extensions_mut().insert(ParentScope(parent.clone()));
            request
        })),
        Layer::FromScopes(scopes) => boxed(ScopeLayer::from(scopes).completing().layer(inner)),
        Layer::ChosenParent(choose) => boxed(inner.map_request(move |mut request: Request| {
            let parent = choose(request.extensions().get().unwrap());
            request.extensions_mut().insert(ParentScope(parent));
            request
        })),
        Layer::Extension(scope) => boxed(Extension(scope).layer(inner)),
        Layer::Retry(is_wanted) => buffered(Retry::new(Once(Some(is_wanted)), unbuffered(inner))),
        Layer::Timeout => {
            let timeout = Timeout::new(unbuffered(inner), TIMEOUT);
            buffered(HandleError::<_, _, ()>::new(timeout, async |_| StatusCode::REQUEST_TIMEOUT))
        }
        Layer::Watched(log) => boxed(inner.map_future(move |call: BoxFuture<'static, _>| {
            let note = log.on_drop("dropped");
            call.inspect(move |_| drop(note))
        })),
        Layer::Span(span) => boxed(inner.map_future(move |call| call.instrument(span.clone()))),
    }
}

/// A request whose body has arrived, so that it can be cloned and never waits for the client.
type Whole = Request<Bytes>;

fn buffered<S>(service: S) -> Boxed
where
    S: Service<Whole, Response = Response, Error = Infallible, Future: Send>,
    S: Clone + Send + Sync + 'static,
{
    boxed(service_fn(move |request: Request| {
        let (service, (head, body)) = (service.clone(), request.into_parts());
        to_bytes(body, usize::MAX)
            .then(|body| service.oneshot(Whole::from_parts(head, body.unwrap())))
    }))
}

fn unbuffered(inner: Boxed) -> BoxCloneSyncService<Whole, Response, Infallible> {
    BoxCloneSyncService::new(inner.map_request(|request: Whole| request.map(Body::from)))
}

/// The policy of a [`Layer::Retry`].
#[derive(Clone)]
struct Once(Option<fn(bool) -> bool>);

impl Policy<Whole, Response, Infallible> for Once {
    type Future = Ready<()>;

    fn retry(
        &mut self,
        _: &mut Whole,
        outcome: &mut Result<Response, Infallible>,
    ) -> Option<Ready<()>> {
        let Ok(response) = outcome.as_ref() else { return None };
        let is_success =
            response.status() == 200 && !response.headers().contains_key("grpc-status");
        self.0.take()?(is_success).then(|| ready(()))
    }

    fn clone_request(&mut self, request: &Whole) -> Option<Whole> {
        Some(request.clone())
    }
}

fn router(handler: Handler) -> Router {
    let handle = async move |scope: Scope| {
        handler(scope).await.map(|reply| match reply {
            Reply::Saved => ([("x-saved", "yes")], "saved").into_response(),
            Reply::Conflict => StatusCode::CONFLICT.into_response(),
            Reply::Stream(chunks) => Body::from_stream(chunks.map_ok(|()| "chunk")).into_response(),
        })
    };
    Router::new().fallback(post(handle))
}

struct Grpc(Handler);

#[::tonic::async_trait]
impl Health for Grpc {
    type WatchStream = BoxStream<'static, Result<HealthCheckResponse, Status>>;

    async fn watch(
        &self,
        request: ::tonic::Request<HealthCheckRequest>,
    ) -> Result<::tonic::Response<Self::WatchStream>, Status> {
        let chunks = match self.0(request.scope()?).await? {
            Reply::Saved => stream::iter([Ok(())]).boxed(),
            Reply::Conflict => return Err(Status::aborted("conflict")),
            Reply::Stream(chunks) => chunks,
        };
        let messages = chunks.map_ok(|()| HealthCheckResponse::default()).err_into().boxed();
        let mut response = ::tonic::Response::new(messages);
        response.metadata_mut().insert("x-saved", "yes".parse().unwrap());
        Ok(response)
    }

    async fn check(
        &self,
        _: ::tonic::Request<HealthCheckRequest>,
    ) -> Result<::tonic::Response<HealthCheckResponse>, Status> {
        Err(Status::unimplemented("the client calls `watch`"))
    }
}

pub(super) fn main(stack: Stack, program: Program) {
    let Program { listener, layers, handler, how_to_stop, stop, epilogue } = program;
    let wrap_all = move |inner| layers.iter().rev().fold(inner, wrap);
    let stop = stop.shared();
    let signal = stop.clone();
    let serve = async {
        let listener = tokio::net::TcpListener::from_std(listener).unwrap();
        if stack.is_grpc() {
            let layer = ::tower::layer::layer_fn(|routes: Routes| {
                let layered = wrap_all(boxed(routes));
                layered.map_request(|request: Request<::tonic::body::Body>| request.map(Body::new))
            });
            let server = ::tonic::transport::Server::builder()
                .layer(layer)
                .add_service(HealthServer::new(Grpc(handler)));
            server.serve_with_incoming_shutdown(TcpIncoming::from(listener), signal).await.unwrap();
        } else {
            let app = Router::new().fallback_service(wrap_all(boxed(router(handler))));
            ::axum::serve(listener, app).with_graceful_shutdown(signal).await.unwrap();
        }
    };

    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(1)
        .on_thread_start(super::logs::inherit())
        .enable_all()
        .build()
        .unwrap();
    match how_to_stop {
        Stop::Graceful => runtime.block_on(serve.then(|()| epilogue)),
        Stop::Impatient => runtime.block_on(async {
            let give_up = stop.then(|()| tokio::time::sleep(Duration::from_millis(5)));
            tokio::select! { () = serve => {}, () = give_up => {} }
            epilogue.await;
        }),
        Stop::Forced => {
            runtime.block_on(async {
                tokio::select! { biased; () = stop => {}, () = serve => {} }
            });
            runtime.shutdown_background();
            super::runtime().block_on(epilogue);
        }
    }
}
