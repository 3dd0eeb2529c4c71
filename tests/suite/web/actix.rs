use actix_web::body::MessageBody;
use actix_web::dev::{ServerHandle, ServiceRequest, ServiceResponse};
use actix_web::middleware::{Condition, Next, from_fn};
use actix_web::web::{Bytes, Data, get};
use actix_web::{HttpResponse, HttpServer, Result};
use futures::TryStreamExt;
use tenon_di::actix::{Inject, ScopeMiddleware};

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
