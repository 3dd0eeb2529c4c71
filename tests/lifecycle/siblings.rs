//! Closing a parent whose children wait for each other, as they do for a pool's one connection.

use std::convert::Infallible;
use std::sync::Arc;

use futures::FutureExt;
use futures::executor::block_on;
use futures::future::{BoxFuture, join};
use tenon_di::prelude::*;
use tokio::sync::{Mutex, OwnedMutexGuard};

use crate::support::*;

struct Tenant;

/// Has the one connection, from its construction until its `on_stop`.
struct Transaction(Mutex<Option<OwnedMutexGuard<()>>>);

/// Needs the connection in its `on_success`.
#[derive(Injectable)]
struct Outbox;

/// Needs the connection in its `on_stop`.
#[derive(Injectable)]
struct Journal;

/// Starts work in a scope that cannot finish, or be stopped, without the connection.
const WAITS: [fn(Scope) -> BoxFuture<'static, ()>; 3] = [
    |scope| async move { drop(scope.resolve_async::<Transaction>().await) }.boxed(),
    |scope| async move { drop((scope.resolve::<Outbox>(), scope.complete().await)) }.boxed(),
    |scope| async move { drop(scope.resolve::<Journal>()) }.boxed(),
];

fn container(log: &Log) -> Container {
    build(|services| {
        let pool = Arc::new(Mutex::new(()));
        let connect = move || Arc::clone(&pool).lock_owned();
        let (for_outbox, for_journal) = (connect.clone(), connect.clone());
        let begin = |held| Ok::<_, Infallible>(Transaction(Mutex::new(Some(held))));
        services.level::<Tenant>();
        services.factory(Scoped, || "database").per::<Tenant>().on_stop(log.hook("tenant"));
        services
            .async_factory(Scoped, move || connect().map(begin))
            .on_stop(async |transaction| drop(transaction.0.lock().await.take()))
            .on_stop(log.hook("child"));
        services
            .add::<Outbox>(Scoped)
            .on_success(move |_| for_outbox().map(drop))
            .on_stop(log.hook("child"));
        services
            .add::<Journal>(Scoped)
            .on_stop(move |_| for_journal().map(drop))
            .on_stop(log.hook("child"));
    })
}

#[test]
fn a_child_that_waits_for_another_does_not_hang_the_close_of_their_parent() {
    with_timeout(|| {
        let places = [(0, 1), (1, 0), (0, 2), (2, 0)];
        for (wait, (holder, waiter)) in WAITS.iter().flat_map(|wait| places.map(|it| (wait, it))) {
            for shuts_down in [false, true] {
                let log = Log::default();
                let container = container(&log);
                let tenant = container.enter(Tenant).unwrap();
                tenant.resolve::<&str>().unwrap();
                let nested = || tenant.scope()?.scope();
                let children = [tenant.scope(), tenant.scope(), nested()].map(Result::unwrap);
                block_on(children[holder].resolve_async::<Transaction>()).unwrap();

                let close =
                    if shuts_down { container.shutdown().boxed() } else { tenant.close().boxed() };
                block_on(join(wait(children[waiter].clone()), close)).1.unwrap();
                assert_eq!(log.entries(), ["child", "child", "tenant"]);
            }
        }
    });
}
