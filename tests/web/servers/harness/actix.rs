//! The `main` of an actix-web server.

use actix_web::dev::Service;
use actix_web::web::{self, Bytes, ServiceConfig};
use actix_web::{App, HttpMessage, HttpResponse, HttpServer};
use futures::TryStreamExt;
use tenon_di::Scope;
use tenon_di::actix::{ParentScope, ScopeMiddleware};
use tracing::Instrument;

use super::{Framework, Handler, Layer, Program, Reply, Stack, Stop};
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
        Layer::Span(span) => config.service(
            routes.wrap_fn(move |request, inner| inner.call(request).instrument(span.clone())),
        ),
    };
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
