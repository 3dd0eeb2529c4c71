//! A server that is a task of its container.

use std::io;
use std::net::TcpListener;
use std::sync::Arc;

use tenon_di::Stopping;
use tenon_di::prelude::*;

use super::harness::*;
use crate::support::*;

#[derive(Injectable)]
struct Web {
    listener: Arc<TcpListener>,
    scopes: Scopes,
}

async fn save(scope: Scope) -> tenon_di::Result<&'static str> {
    order(&scope, "a chisel").await.map(|_| "saved")
}

impl Web {
    async fn axum(self: Arc<Self>, stopping: Stopping) -> io::Result<()> {
        let layer = tenon_di::axum::ScopeLayer::from(self.scopes.clone()).completing();
        let app = axum::Router::new().fallback(save).layer(layer);
        let listener = tokio::net::TcpListener::from_std(self.listener.try_clone()?)?;
        axum::serve(listener, app).with_graceful_shutdown(stopping).await
    }

    async fn actix(self: Arc<Self>, stopping: Stopping) -> io::Result<()> {
        let layer = tenon_di::actix::ScopeMiddleware::from(self.scopes.clone()).completing();
        let app = move || {
            actix_web::App::new().default_service(actix_web::web::to(save)).wrap(layer.clone())
        };
        let server = actix_web::HttpServer::new(app).workers(1).shutdown_signal(stopping);
        let server = server.listen(self.listener.try_clone()?)?.run();
        server.await
    }
}

/// The recipe for readiness relies on this.
fn serves_until_those_after_it_have_stopped<F>(serve: fn(Arc<Web>, Stopping) -> F)
where
    F: Future<Output = io::Result<()>> + Send + 'static,
{
    struct Readiness;

    run(async {
        let (store, listener, begun) = (Store::new(), super::listener(), Signal::new());
        let url = format!("http://{}", listener.local_addr().unwrap());
        let last_request = move |_| {
            let request = reqwest::Client::builder().no_proxy().build().unwrap().post(&url).send();
            async { request.await?.error_for_status().map(drop) }
        };
        let has_begun = begun.wait();
        let container = store.build(|services| {
            services.instance(listener);
            services.add::<Web>(Singleton).task(move |web, stopping| {
                begun.fire();
                serve(web, stopping)
            });
            services.factory(Singleton, || Readiness).on_stopping(last_request).after::<Web>();
        });
        container.run_until(has_begun).await.unwrap();
        assert_eq!(store.log.entries(), ["committing", "committed", "released"]);
        assert_eq!(store.orders(), ["a chisel"]);
    });
}

#[test]
fn an_axum_server_serves_until_the_services_after_it_have_stopped() {
    serves_until_those_after_it_have_stopped(Web::axum);
}

#[test]
fn an_actix_server_serves_until_the_services_after_it_have_stopped() {
    serves_until_those_after_it_have_stopped(Web::actix);
}
