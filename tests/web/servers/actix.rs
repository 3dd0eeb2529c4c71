use actix_web::body::MessageBody;
use actix_web::dev::{ServerHandle, ServiceRequest, ServiceResponse};
use actix_web::error::InternalError;
use actix_web::middleware::{Condition, Next, from_fn};
use actix_web::test::{TestRequest, call_and_read_body, call_service, init_service};
use actix_web::web::{Bytes, Data, get};
use actix_web::{HttpResponse, HttpServer, Result};
use futures::TryStreamExt;
use tenon_di::actix::{Inject, ScopeMiddleware};

use super::harness::{Store, order};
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

#[actix_web::test]
async fn an_error_is_not_committed_although_it_redirects() {
    async fn redirect(scope: Scope, name: actix_web::web::Path<String>) -> Result<HttpResponse> {
        order(&scope, &name).await?;
        let response = HttpResponse::SeeOther().insert_header(("location", "/next")).finish();
        match name.as_str() {
            "ok" => Ok(response),
            _ => Err(InternalError::from_response("sign in first", response).into()),
        }
    }

    let store = Store::new();
    let app = actix_web::App::new()
        .route("/{name}", get().to(redirect))
        .wrap(ScopeMiddleware::new(store.build(|_| {})).completing());
    let app = init_service(app).await;
    for path in ["/err", "/ok"] {
        let response = call_service(&app, TestRequest::get().uri(path).to_request());
        let response = tokio::time::timeout(PATIENCE, response).await.unwrap();
        assert_eq!(response.status(), 303);
        assert_eq!(response.headers().get("location").unwrap(), "/next");
    }
    assert_eq!(store.orders(), ["ok"]);
}
