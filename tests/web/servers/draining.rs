//! How `shutdown()` waits for requests. They are held open by hand, so nothing here is a race.

use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::http::{Request, Response};
use futures::FutureExt;
use futures::executor::block_on;
use tenon_di::axum::{ScopeLayer, ScopedBody};
use tenon_di::prelude::*;
use tower::{Layer, Service, service_fn};
use tracing::Level;

use super::harness::{Logs, is_waiting, run, runtime};
use crate::support::*;

struct Pool;
struct Session;

/// A request that stays open until this is dropped.
struct Open {
    scope: Scope,
    _body: ScopedBody<()>,
}

fn open(layer: &ScopeLayer) -> Open {
    let handler = service_fn(async |mut request: Request<()>| {
        let mut response = Response::new(());
        std::mem::swap(response.extensions_mut(), request.extensions_mut());
        Ok::<_, Infallible>(response)
    });
    let response = layer.layer(handler).call(Request::new(())).now_or_never().unwrap().unwrap();
    let (mut head, body) = response.into_parts();
    Open { scope: head.extensions.remove().unwrap(), _body: body }
}

fn open_session(layer: &ScopeLayer) -> Open {
    let request = open(layer);
    request.scope.resolve::<Session>().unwrap();
    request
}

fn app() -> (Container, Log) {
    let log = Log::default();
    let container = build(|services| {
        services.instance(Pool).on_stopping(log.hook("stopping")).on_stop(log.hook("pool closed"));
        services.factory(Scoped, || Session).on_stop(log.hook("session closed"));
    });
    (container, log)
}

#[test]
fn a_request_whose_runtime_has_ended_stops_before_the_singletons_of_a_dropped_container() {
    let log = Log::default();
    let layer = ScopeLayer::new(build(|services| {
        services.instance(Pool).on_stop_sync(stories::sync_hook(&log, "pool closed"));
        let session = services.factory(Scoped, || Session);
        session.on_stop_sync(stories::sync_hook(&log, "session closed"));
    }));
    let runtime = runtime();
    let entered = runtime.enter();
    drop(open_session(&layer));
    drop(entered);
    drop((runtime, layer));
    assert_eq!(log.entries(), ["session closed", "pool closed"]);
}

#[test]
fn shutdown_waits_for_an_open_request_after_the_stopping_hooks() {
    for grace in [PATIENCE, Duration::MAX] {
        run(async {
            let (container, log) = app();
            let request = open(&ScopeLayer::new(container.clone()).grace(grace));
            let mut shutdown = pin!(container.shutdown());
            while log.entries().is_empty() {
                assert!(is_waiting(&mut shutdown).await);
            }
            assert!(is_waiting(&mut shutdown).await);

            request.scope.resolve::<Session>().unwrap();
            request.scope.resolve::<Pool>().unwrap();
            assert_eq!(kind(container.resolve::<Pool>()), ErrorKind::Closed);
            drop(request);
            shutdown.await.unwrap();
            assert_eq!(log.entries(), ["stopping", "session closed", "pool closed"]);
        });
    }
}

#[test]
fn a_request_that_arrives_during_the_wait_gets_a_closed_scope_and_is_not_waited_for() {
    run(async {
        let container = build(|services| _ = services.instance(Pool));
        let layer = ScopeLayer::new(container.clone()).grace(Duration::MAX);
        let early = open(&layer);
        let mut shutdown = pin!(container.shutdown());
        assert!(is_waiting(&mut shutdown).await);

        let new_layer = ScopeLayer::new(container.clone()).grace(PATIENCE * 2);
        let late = [open(&layer), open(&new_layer)];
        for request in &late {
            assert_eq!(kind(request.scope.resolve::<Pool>()), ErrorKind::Closed);
        }
        drop(early);
        shutdown.await.unwrap();
        container.shutdown().await.unwrap();
    });
}

#[test]
fn requests_that_outlast_the_default_grace_are_logged_and_left() {
    with_timeout(|| {
        let ((container, log), logs) = (app(), Logs::capture());
        let layer = ScopeLayer::new(container.clone());
        let requests = [open_session(&layer), open_session(&layer)];
        block_on(container.shutdown()).unwrap();

        assert_eq!(log.entries(), ["stopping", "pool closed"]);
        assert_mentions(logs.at(Level::WARN).concat(), &["requests=2", "grace=2s", "`.grace("]);
        assert_eq!(kind(requests[0].scope.resolve::<Session>()), ErrorKind::Closed);
        // The grace period is over, so it does not begin again.
        container.shutdown().now_or_never().unwrap().unwrap();
    });
}

#[test]
fn each_layer_has_its_own_grace() {
    run(async {
        let (container, _) = app();
        let layer = |grace| ScopeLayer::new(container.clone()).grace(grace);
        let (_stream, upload) = (open(&layer(Duration::ZERO)), open(&layer(Duration::MAX)));
        let mut shutdown = pin!(container.shutdown());
        assert!(is_waiting(&mut shutdown).await);
        drop(upload);
        shutdown.await.unwrap();
    });
}

#[test]
fn the_hook_of_the_last_request_can_build_a_singleton() {
    struct Audit(Provider<Pool>);

    run(async {
        let log = Log::default();
        let container = build(|services| {
            services.factory(Singleton, || Pool).on_stop(log.hook("pool closed"));
            services
                .factory(Scoped, Audit)
                .on_stop(async |audit: Arc<Audit>| audit.0.get().map(drop));
        });
        let request = open(&ScopeLayer::new(container.clone()).grace(Duration::MAX));
        request.scope.resolve::<Audit>().unwrap();
        let mut shutdown = pin!(container.shutdown());
        assert!(is_waiting(&mut shutdown).await);
        drop(request);
        shutdown.await.unwrap();
        assert_eq!(log.entries(), ["pool closed"]);
    });
}

#[test]
fn the_services_of_a_request_are_dropped_before_the_singletons_stop() {
    with_timeout(|| {
        let log = Log::default();
        let note = log.clone();
        let container = build(|services| {
            services.instance(Pool).on_stop(log.hook("pool closed"));
            services.factory(Scoped, move || (Lingering, note.on_drop("dropped")));
        });
        let Open { scope, _body: body } = open(&ScopeLayer::new(container.clone()).grace(PATIENCE));
        scope.resolve::<(Lingering, DropNote)>().unwrap();
        drop(scope);
        std::thread::scope(|threads| {
            threads.spawn(|| block_on(container.shutdown()).unwrap());
            drop(body);
        });
        assert_eq!(log.entries(), ["dropped", "pool closed"]);
    });
}

struct Lingering;

impl Drop for Lingering {
    fn drop(&mut self) {
        linger();
    }
}

fn sleeping_session(log: &Log) -> Container {
    let log = log.clone();
    build(|services| {
        services.factory(Scoped, || Session).on_stop(move |_| {
            let log = log.clone();
            tokio::time::sleep(Duration::from_millis(10)).map(move |()| log.push("session closed"))
        });
    })
}

#[test]
fn a_hook_has_its_runtime_although_shutdown_runs_on_another_executor() {
    with_timeout(|| {
        let (log, server) = (Log::default(), runtime());
        let container = sleeping_session(&log);
        server.block_on(async { drop(open_session(&ScopeLayer::new(container.clone()))) });
        // The server's runtime is not running, so `shutdown` is the first to poll the hook.
        let mut shutdown = pin!(container.shutdown());
        assert!((&mut shutdown).now_or_never().is_none());
        server.block_on(shutdown).unwrap();
        assert_eq!(log.entries(), ["session closed"]);
    });
}

#[test]
fn shutdown_runs_a_hook_whose_runtime_ended_before_it_began() {
    let log = Log::default();
    let container = sleeping_session(&log);
    runtime().block_on(async { drop(open_session(&ScopeLayer::new(container.clone()))) });
    run(async { container.shutdown().await.unwrap() });
    assert_eq!(log.entries(), ["session closed"]);
}

#[test]
fn a_hook_that_is_left_for_shutdown_does_not_keep_the_container_alive() {
    let log = Log::default();
    let container = build(|services| {
        services.instance(log.on_drop("dropped"));
        services.factory(Scoped, || Session).on_stop(|_| std::future::pending::<()>());
    });
    runtime().block_on(async {
        drop(open_session(&ScopeLayer::new(container)));
        tokio::task::yield_now().await;
    });
    assert_eq!(log.entries(), ["dropped"]);
}

#[test]
fn a_hook_that_calls_shutdown_does_not_hang_it() {
    run(async {
        let (log, handle) = (Log::default(), Arc::new(std::sync::OnceLock::<Container>::new()));
        let own = Arc::clone(&handle);
        let container = build(|services| {
            services.instance(Pool).on_stop(log.hook("pool closed"));
            services.factory(Scoped, || Session).on_stop(move |_| {
                let container = own.get().unwrap().clone();
                async move { container.shutdown().await }
            });
        });
        handle.set(container.clone()).unwrap();
        drop(open_session(&ScopeLayer::new(container)));
        super::harness::logged(&log, "pool closed").await;
    });
}

#[test]
fn a_sync_shutdown_needs_async_only_for_an_open_request_or_an_async_hook() {
    let log = Log::default();
    let note = log.clone();
    let container = build(|services| {
        services.factory(Scoped, || Session).on_stop(|_| std::future::pending::<()>());
        services.factory(Scoped, || Pool).on_stop_sync(move |_| note.push("closed"));
    });
    let layer = ScopeLayer::new(container.clone());
    // It never runs, so the hooks stay owed.
    let server = runtime();
    let _entered = server.enter();

    let request = open(&layer);
    request.scope.resolve::<Pool>().unwrap();
    assert_eq!(kind(container.shutdown_sync()), ErrorKind::NeedsAsync);
    container.scope().resolve::<Session>().unwrap();
    drop(request);
    container.shutdown_sync().unwrap();
    assert_eq!(log.entries(), ["closed"]);

    let container = sleeping_session(&log);
    drop(open_session(&ScopeLayer::new(container.clone())));
    assert_mentions(error(container.shutdown_sync()), &["`Session`", "is async"]);
}

#[test]
fn the_types_of_the_layer_can_cross_threads_and_panics() {
    fn check<T: Send + Sync + Unpin + std::panic::UnwindSafe + std::panic::RefUnwindSafe>() {}
    check::<(ScopeLayer, tenon_di::actix::ScopeMiddleware)>();
    check::<(tenon_di::axum::ScopedFuture<()>, ScopedBody<()>)>();
}

#[test]
fn a_request_allocates_only_its_scope_and_its_extension() {
    let container = build(|_| {});
    let handler = service_fn(async |_: Request<()>| Ok::<_, Infallible>(Response::new(())));
    let layer = ScopeLayer::new(container.clone());
    let (mut plain, mut completing) = (layer.layer(handler), layer.completing().layer(handler));
    let count = |request: &mut dyn FnMut()| {
        request();
        allocation_counter::measure(request).count_total
    };

    let by_hand = count(&mut || _ = Request::new(()).extensions_mut().insert(container.scope()));
    assert_eq!(count(&mut || drop(plain.call(Request::new(())).now_or_never())), by_hand);
    assert_eq!(count(&mut || drop(completing.call(Request::new(())).now_or_never())), by_hand);
}

#[test]
fn a_request_outside_its_level_is_pointed_to_parent_scope() {
    let request = open(&ScopeLayer::new(build(stories::levels)));
    assert_mentions(error(request.scope.resolve::<stories::Tenant>()), &["`ParentScope`"]);
}
