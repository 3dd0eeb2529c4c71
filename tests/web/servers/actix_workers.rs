//! What a service with hooks may do on a worker of actix-web, whose runtime ends before `shutdown()`.

use std::sync::Arc;

use actix_web::rt;
use tenon_di::prelude::*;
use tokio::runtime::{Handle, RuntimeFlavor};

use super::harness::*;
use crate::support::*;

struct Session;

/// Serves one request, which resolves a `Session`.
async fn ask(stack: Stack, register: impl FnOnce(&mut Registry)) -> Server {
    let server = Server::completing(stack, &build(register), async |scope| {
        scope.resolve_async::<Session>().await.map(|_| Reply::Saved)
    });
    assert!(server.answer().await.is_success());
    server
}

#[test]
fn a_stop_hook_that_spawns_on_its_worker_strands_no_later_hook() {
    once(Stack::ACTIX, async |stack| {
        for is_awaited in [false, true] {
            let log = Log::default();
            let spawned = log.hook("spawned");
            let spawn = move |session: Arc<Session>| {
                let task = rt::spawn(spawned(session));
                async move { if is_awaited { task.await } else { Ok(()) } }
            };
            let server = ask(stack, |services| {
                services.factory(Scoped, || 0_u8).on_stop(log.hook("later hook"));
                services.factory(Scoped, |_: Arc<u8>| Session).on_stop(spawn);
            })
            .await;
            logged(&log, "spawned").await;
            logged(&log, "later hook").await;
            server.outcome().await.unwrap();
        }
    });
}

#[test]
fn a_task_that_a_factory_spawns_can_wait_for_the_service_of_that_factory() {
    once(Stack::ACTIX, async |stack| {
        for is_async in [false, true] {
            let log = Log::default();
            let seen = log.clone();
            let open = move |scopes: Scopes| {
                let seen = seen.clone();
                rt::spawn(async move {
                    let session = scopes.open().unwrap().resolve_async::<Session>().await;
                    seen.push(format!("{:?}", session.map(drop).map_err(|error| error.kind())));
                    seen.push("done");
                });
                Session
            };
            let _server = ask(stack, |services| {
                let session = if is_async {
                    services.async_factory(Singleton, move |scopes: Scopes| later(open(scopes)))
                } else {
                    services.factory(Singleton, open)
                };
                session.on_stop(async |_| {});
            })
            .await;
            logged(&log, "done").await;
            assert_eq!(log.entries(), ["Ok(())", "done"]);
        }
    });
}

#[test]
fn factories_and_hooks_can_block_in_place_wherever_the_runtime_says_so() {
    fn block(log: &Log, entry: &str) {
        match Handle::current().runtime_flavor() {
            RuntimeFlavor::MultiThread => tokio::task::block_in_place(|| log.push(entry)),
            _ => log.push(entry),
        }
    }

    once(Stack::ACTIX, async |stack| {
        let log = Log::default();
        let hook = |entry| {
            let log = log.clone();
            move |_| {
                block(&log, entry);
                std::future::ready(())
            }
        };
        let open = |log: Arc<Log>| {
            block(&log, "opened");
            Session
        };
        let server = ask(stack, |services| {
            services.instance(log.clone());
            services.factory(Scoped, open).on_success(hook("committed")).on_stop(hook("closed"));
        })
        .await;
        logged(&log, "closed").await;
        server.outcome().await.unwrap();
        assert_eq!(log.entries(), ["opened", "committed", "closed"]);
    });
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

    once(Stack::ACTIX, async |stack| {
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

    once(Stack::ACTIX, async |stack| {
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
