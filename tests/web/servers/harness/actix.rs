//! The `main` of an actix-web server.

use actix_web::body::BoxBody;
use actix_web::dev::{Service, ServiceRequest, ServiceResponse};
use actix_web::error::ErrorRequestTimeout;
use actix_web::middleware::{Next, from_fn};
use actix_web::web::{self, Bytes, ServiceConfig};
use actix_web::{App, HttpMessage, HttpResponse, HttpServer};
use futures::{FutureExt, TryStreamExt};
use tenon_di::Scope;
use tenon_di::actix::{ParentScope, ScopeMiddleware};
use tracing::Instrument;

use super::{Framework, Handler, Layer, Program, Reply, Stack, Stop, TIMEOUT};
use crate::support::PATIENCE;

/// Each middleware changes the type of what it wraps, so each gets a nested scope of routes.
fn configure(config: &mut ServiceConfig, layers: &[Layer], handler: &Handler) {
    let Some((layer, inner)) = layers.split_first() else {
        let handler = handler.clone();
        config.route("/{path:.*}", web::post().to(move |scope| handle(handler.clone(), scope)));
        return;
    };
    let routes = web::scope("").configure(|config| configure(config, inner, handler));
    match layer.clone() {
        Layer::Plain(container) => {
            config.service(routes.wrap(ScopeMiddleware::new(container).grace(PATIENCE)))
        }
        Layer::Graced(container, grace) => {
            config.service(routes.wrap(ScopeMiddleware::new(container).grace(grace)))
        }
        Layer::Completing(container) => config
            .service(routes.wrap(ScopeMiddleware::new(container).completing().grace(PATIENCE))),
        Layer::Parent(parent) => config.service(routes.wrap_fn(move |request, inner| {
            request.extensions_mut().insert(ParentScope(parent.clone()));
            inner.call(request)
        })),
        Layer::FromScopes(scopes) => {
            config.service(routes.wrap(ScopeMiddleware::from(scopes).completing()))
        }
        Layer::ChosenParent(choose) => config.service(routes.wrap_fn(move |request, inner| {
            let parent = choose(request.extensions().get().unwrap());
            request.extensions_mut().insert(ParentScope(parent));
            inner.call(request)
        })),
        Layer::Extension(scope) => config.service(routes.wrap_fn(move |request, inner| {
            request.extensions_mut().insert(scope.clone());
            inner.call(request)
        })),
        Layer::Retry(is_wanted) => config
            .service(routes.wrap(from_fn(move |request, next| retry(is_wanted, request, next)))),
        Layer::Timeout => config.service(routes.wrap_fn(|request, inner| {
            let response = tokio::time::timeout(TIMEOUT, inner.call(request));
            async { response.await.map_err(ErrorRequestTimeout)? }
        })),
        Layer::Watched(log) => config.service(routes.wrap_fn(move |request, inner| {
            let note = log.on_drop("dropped");
            inner.call(request).inspect(move |_| drop(note))
        })),
        Layer::Span(span) => config.service(
            routes.wrap_fn(move |request, inner| inner.call(request).instrument(span.clone())),
        ),
    };
}

/// actix-web cannot copy a request, so the second pass gets the extensions that the first has left.
async fn retry(
    is_wanted: fn(bool) -> bool,
    request: ServiceRequest,
    next: Next<BoxBody>,
) -> actix_web::Result<ServiceResponse> {
    let first = next.call(request).await?;
    if !is_wanted(first.status().is_success()) {
        return Ok(first);
    }
    let mut request = ServiceRequest::from_request(first.into_parts().0);
    request.match_info_mut().reset();
    next.call(request).await
}

async fn handle(handler: Handler, scope: Scope) -> tenon_di::Result<HttpResponse> {
    Ok(match handler(scope).await? {
        Reply::Saved => HttpResponse::Ok().insert_header(("x-saved", "yes")).body("saved"),
        Reply::Conflict => HttpResponse::Conflict().finish(),
        Reply::Stream(chunks) => {
            HttpResponse::Ok().streaming(chunks.map_ok(|()| Bytes::from("chunk")))
        }
    })
}

pub(super) fn main(stack: Stack, program: Program) {
    let Program { listener, layers, handler, how_to_stop, stop, epilogue } = program;
    let main = async move {
        let inherit_logs = super::logs::inherit();
        let app = move || {
            inherit_logs();
            App::new().configure(|config| configure(config, &layers, &handler))
        };
        let server = HttpServer::new(app).workers(1).disable_signals().h1_allow_half_closed(false);
        // actix looks at its timeout once a second, so this is the shortest that it can wait.
        let server =
            if how_to_stop == Stop::Impatient { server.shutdown_timeout(0) } else { server };
        let server = server.listen(listener).unwrap().run();
        let handle = server.handle();
        let stop = async {
            stop.await;
            drop(handle.stop(how_to_stop != Stop::Forced));
        };
        tokio::join!(server, stop).0.unwrap();
        epilogue.await;
    };
    if stack.0 == Framework::Actix {
        actix_web::rt::System::new().block_on(main);
    } else {
        super::runtime().block_on(main);
    }
}
