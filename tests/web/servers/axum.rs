use ::axum::Router;
use ::axum::body::Body;
use ::axum::extract::{Request, State};
use ::axum::http::StatusCode;
use ::axum::middleware::{Next, from_fn, from_fn_with_state};
use ::axum::response::{IntoResponse, Response};
use ::axum::routing::get;
use futures::FutureExt;
use tenon_di::axum::{Inject, ScopeLayer};
use tower::ServiceExt;

use super::*;

async fn identify(scope: Scope, request: Request, next: Next) -> tenon_di::Result<Response> {
    scope.insert(User(request.headers()["x-user"].to_str().unwrap().into()))?;
    Ok(next.run(request).await)
}

async fn time_out(State(app): State<App>, request: Request, next: Next) -> Response {
    tokio::select! {
        response = next.run(request) => response,
        () = app.timeout.wait() => StatusCode::REQUEST_TIMEOUT.into_response(),
    }
}

async fn panics(_: Inject<dyn Named>) {
    panic!("in the handler");
}

fn serve(
    listener: TcpListener,
    app: App,
    has_layer: bool,
) -> tokio::task::JoinSet<std::io::Result<()>> {
    let stream = |endless| {
        get(async move |State(app): State<App>, scope: Scope| {
            Body::from_stream(app.chunks(scope, endless))
        })
    };
    let mut router = Router::new()
        .route("/name", get(async |session: Inject<dyn Named>| session.name()))
        .route("/generic", get(async |_: Generic<Open<u8>>| "generic"))
        .route("/broken", get(async |_: Inject<Broken>| ()))
        .route("/stream", stream(false))
        .route("/endless", stream(true))
        .route("/hang", get(async |State(app): State<App>, _: Inject<dyn Named>| app.hang().await))
        .route("/panic", get(panics));
    if has_layer {
        // The inner layer must keep the scope that `identify` has inserted into.
        let layer = ScopeLayer::new(app.container.clone());
        router = router.layer(layer.clone()).layer(from_fn(identify)).layer(layer);
    }
    let router = router.layer(from_fn_with_state(app.clone(), time_out)).with_state(app);
    [::axum::serve(tokio::net::TcpListener::from_std(listener).unwrap(), router).into_future()]
        .into_iter()
        .collect()
}

http::http_tests!(serve);

#[test]
fn without_a_runtime_hooks_run_in_place_and_shutdown_finishes_those_that_wait() {
    let log = Log::default();
    let at_once = log.clone();
    let container = build(|services| {
        services
            .factory(Scoped, || 0_u8)
            .on_stop(move |_| {
                at_once.push("at once");
                std::future::ready(())
            })
            .on_stop(log.hook("later"));
    });
    let router = Router::new()
        .route("/", get(async |_: Inject<u8>| ()))
        .layer(ScopeLayer::new(container.clone()));
    drop(router.oneshot(Request::new(Body::empty())).now_or_never().unwrap());
    assert_eq!(log.entries(), ["at once"]);

    futures::executor::block_on(container.shutdown()).unwrap();
    assert_eq!(log.entries(), ["at once", "later"]);
}

#[tokio::test]
async fn an_optional_service_is_none_only_if_it_is_absent() {
    let router = Router::new()
        .route("/present", get(http::presence::<Log>))
        .route("/unregistered", get(http::presence::<u8>))
        .route("/not-inserted", get(http::presence::<User>))
        .route("/broken", get(http::presence::<Broken>))
        .layer(ScopeLayer::new(App::new().container));
    for (path, expected) in http::OPTIONAL {
        let request = Request::get(path).body(Body::empty()).unwrap();
        let body = router.clone().oneshot(request).await.unwrap().into_body();
        assert_eq!(::axum::body::to_bytes(body, 64).await.unwrap(), expected);
    }
}
