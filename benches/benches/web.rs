//! An axum handler with `Inject`, against the same handler with `State`.

use std::convert::Infallible;
use std::future::ready;
use std::net::Ipv4Addr;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Waker};

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::extract::{Request, State};
use axum::response::Response;
use axum::routing::get;
use tenon_di::axum::{Inject, ScopeLayer};
use tenon_di::prelude::*;
use tenon_di_benches::{Suite, fixture, suite};
use tower::{Layer, Service, service_fn};

#[interface]
trait Greeter: Send + Sync {
    fn greet(&self) -> &'static str {
        "hello"
    }
}

#[derive(Injectable)]
struct Plain;
impl Greeter for Plain {}

fn injecting(lifetime: Lifetime) -> Router {
    let mut services = Registry::new();
    services.add::<Plain>(lifetime).provides::<dyn Greeter>();
    let layer = ScopeLayer::new(services.build().unwrap());
    Router::new()
        .route("/", get(async |greeter: Inject<dyn Greeter>| greeter.greet()))
        .layer(layer)
        .with_state(())
}

/// The layer alone, cloned for each request as axum does, against opening the scope by hand.
fn layer_on_threads(suite: &mut Suite) {
    let container = Registry::new().build().unwrap();
    let handler = service_fn(|_: Request<()>| ready(Ok::<_, Infallible>(Response::new(()))));
    let layered = ScopeLayer::new(container.clone()).layer(handler);
    suite.threads("layer", move || {
        let response = pin!(layered.clone().call(Request::new(())));
        assert!(response.poll(&mut Context::from_waker(Waker::noop())).is_ready());
    });
    suite.threads("scope by hand", move || {
        let (container, mut request) = (container.clone(), Request::new(()));
        let scope = container.scope();
        request.extensions_mut().insert(scope.clone());
        (request, scope)
    });
}

fn main() {
    let mut suite = suite!();
    let runtime =
        fixture(tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap());
    let handler = get(async |State(greeter): State<Arc<dyn Greeter>>| greeter.greet());
    let with_state: Router = Router::new().route("/", handler).with_state(Arc::new(Plain));
    let routers = [
        ("state", with_state.clone()),
        // What axum itself charges for any layer.
        (
            "state and an empty layer",
            with_state.layer(tower::layer::util::Identity::new()).with_state(()),
        ),
        ("inject singleton", injecting(Singleton)),
        ("inject scoped", injecting(Scoped)),
    ];

    for (name, mut router) in routers.clone() {
        let mut call = async move || {
            to_bytes(router.call(Request::new(Body::empty())).await.unwrap().into_body(), 64).await
        };
        suite.bench("in-process", name, move |bencher| {
            bencher.iter(|| assert_eq!(runtime.block_on(call()).unwrap(), "hello"));
        });
    }
    for (name, router) in routers {
        let listener =
            runtime.block_on(tokio::net::TcpListener::bind((Ipv4Addr::LOCALHOST, 0))).unwrap();
        let url: reqwest::Url =
            format!("http://{}", listener.local_addr().unwrap()).parse().unwrap();
        runtime.spawn(axum::serve(listener, router).into_future());
        let client = reqwest::Client::builder().no_proxy().build().unwrap();
        let call = async move || client.get(url.clone()).send().await?.bytes().await;
        suite.bench("loopback", name, move |bencher| {
            bencher.iter(|| assert_eq!(runtime.block_on(call()).unwrap(), "hello"));
        });
    }
    layer_on_threads(&mut suite);
    suite.run();
}
