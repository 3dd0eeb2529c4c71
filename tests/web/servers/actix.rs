use actix_web::body::MessageBody;
use actix_web::dev::{ServerHandle, ServiceRequest, ServiceResponse};
use actix_web::middleware::{Condition, Next, from_fn};
use actix_web::test::{TestRequest, call_and_read_body, call_service, init_service};
use actix_web::web::{Bytes, Data, get};
use actix_web::{HttpResponse, HttpServer, Result};
use futures::TryStreamExt;
use tenon_di::actix::{Inject, ScopeMiddleware};

use super::harness::{Layer, Reply, Server, Stack, Stop};
use super::*;

async fn identify(
    scope: Scope,
    request: ServiceRequest,
    next: Next<impl MessageBody>,
) -> Result<ServiceResponse<impl MessageBody>> {
    scope.insert(User(request.headers().get("x-user").unwrap().to_str().unwrap().into()))?;
    next.call(request).await
}

async fn time_out(
    app: Data<App>,
    request: ServiceRequest,
    next: Next<impl MessageBody>,
) -> Result<ServiceResponse<impl MessageBody>> {
    tokio::select! {
        response = next.call(request) => response,
        () = app.timeout.wait() => Err(actix_web::error::ErrorRequestTimeout("too slow")),
    }
}

async fn panics(_: Inject<dyn Named>) -> &'static str {
    panic!("in the handler");
}

struct Running(ServerHandle);

impl Drop for Running {
    fn drop(&mut self) {
        drop(self.0.stop(false));
    }
}

fn serve(listener: TcpListener, app: App, has_layer: bool) -> Running {
    let stream = |endless| {
        get().to(move |app: Data<App>, scope: Scope| async move {
            HttpResponse::Ok().streaming(app.chunks(scope, endless).map_ok(Bytes::from))
        })
    };
    let server = HttpServer::new(move || {
        // The inner middleware must keep the scope that `identify` has inserted into.
        let middleware = || Condition::new(has_layer, ScopeMiddleware::new(app.container.clone()));
        actix_web::App::new()
            .app_data(Data::new(app.clone()))
            .route("/name", get().to(async |session: Inject<dyn Named>| session.name()))
            .route("/generic", get().to(async |_: Generic<Open<u8>>| "generic"))
            .route("/broken", get().to(async |_: Inject<Broken>| ""))
            .route("/stream", stream(false))
            .route("/endless", stream(true))
            .route("/hang", get().to(async |app: Data<App>, _: Inject<dyn Named>| app.hang().await))
            .route("/panic", get().to(panics))
            .wrap(middleware())
            .wrap(Condition::new(has_layer, from_fn(identify)))
            .wrap(middleware())
            .wrap(from_fn(time_out))
    });
    // By default actix lets a handler run on after its client has gone.
    let server = server
        .h1_allow_half_closed(false)
        .workers(1)
        .disable_signals()
        .listen(listener)
        .unwrap()
        .run();
    let handle = server.handle();
    std::thread::spawn(|| actix_web::rt::System::new().block_on(server));
    Running(handle)
}

http::http_tests!(serve);

#[tokio::test]
async fn an_optional_service_is_none_only_if_it_is_absent() {
    let app = actix_web::App::new()
        .route("/present", get().to(http::presence::<Log>))
        .route("/unregistered", get().to(http::presence::<u8>))
        .route("/not-inserted", get().to(http::presence::<User>))
        .route("/broken", get().to(http::presence::<Broken>))
        .wrap(ScopeMiddleware::new(App::new().container));
    let app = init_service(app).await;
    for (path, expected) in http::OPTIONAL {
        let request = TestRequest::get().uri(path).to_request();
        assert_eq!(call_and_read_body(&app, request).await, expected);
    }
}

#[tokio::test]
async fn a_whole_body_can_be_taken_at_once_and_a_stream_keeps_its_scope() {
    let log = Log::default();
    let container =
        build(|services| _ = services.factory(Scoped, || 0_u8).on_stop(log.hook("closed")));
    let stream = async |scope: Scope| {
        let chunk = async move { scope.resolve::<u8>().map(|_| Bytes::from("streamed")) };
        HttpResponse::Ok().streaming(futures::stream::once(chunk))
    };
    let app = actix_web::App::new()
        .route("/whole", get().to(async |_: Inject<u8>| "whole"))
        .route("/stream", get().to(stream))
        .wrap(ScopeMiddleware::new(container));
    let app = init_service(app).await;
    let body = async |path| {
        call_service(&app, TestRequest::get().uri(path).to_request()).await.into_body()
    };

    assert_eq!(body("/whole").await.try_into_bytes().unwrap(), "whole");
    tokio::time::timeout(PATIENCE, harness::logged(&log, "closed")).await.unwrap();
    let stream = body("/stream").await.try_into_bytes().unwrap_err();
    assert_eq!(actix_web::body::to_bytes(stream).await.unwrap(), "streamed");
}

#[test]
fn a_service_with_hooks_can_spawn_tasks_on_its_worker() {
    fn spawn_local() -> tokio::task::JoinHandle<u8> {
        let (not_send, worker) = (std::rc::Rc::new(7), std::thread::current().id());
        actix_web::rt::spawn(async move {
            tokio::task::yield_now().await;
            assert_eq!(std::thread::current().id(), worker);
            *not_send
        })
    }

    harness::once(Stack::ACTIX, async |stack| {
        let container =
            build(|services| _ = services.async_factory(Scoped, spawn_local).on_stop(async |_| {}));
        let layers = [Layer::Plain(container.clone())];
        let server = Server::start(stack, Stop::Forced, &container, layers, async |scope| {
            scope.resolve_async::<u8>().await.map(|_| Reply::Saved)
        });
        assert!(server.answer().await.is_success());
    });
}

/// A pool that the first request builds is still in use when the workers have gone.
#[test]
fn a_singleton_that_a_worker_built_keeps_its_tasks_until_it_stops() {
    struct Flusher(Signal, tokio::sync::Mutex<tokio::task::JoinHandle<()>>);

    harness::once(Stack::ACTIX, async |stack| {
        let container = build(|services| {
            let start = || {
                let stop = Signal::new();
                Flusher(stop.clone(), tokio::spawn(stop.wait()).into())
            };
            services.factory(Singleton, start).on_stop(async |flusher| {
                flusher.0.fire();
                (&mut *flusher.1.lock().await).await
            });
        });
        let layers = [Layer::Plain(container.clone())];
        let server = Server::start(stack, Stop::Graceful, &container, layers, async |scope| {
            scope.resolve::<Flusher>().map(|_| Reply::Saved)
        });
        assert!(server.answer().await.is_success());
        server.outcome().await.unwrap();
    });
}
