//! `on_success` and `complete`: success is reported only for work that was committed.

use std::sync::Arc;

use ErrorKind::{Closed, Hook};
use futures::FutureExt;
use futures::executor::block_on;
use futures::future::join;
use tenon_di::CurrentScope;
use tenon_di::prelude::*;

use crate::support::consumers::*;
use crate::support::stories::*;
use crate::support::*;

type Outbox = Holds<Lazy<Transaction>>;

fn with_transaction(log: &Log) -> Container {
    build(|services| {
        transaction(services, log);
    })
}

#[test]
fn success_hooks_run_once_consumers_first_and_before_any_stop_hook() {
    let log = Log::default();
    for container in in_every_order(&[&|services| _ = transaction(services, &log), &|services| {
        services.add::<Outbox>(Scoped).on_success(log.hook("flush")).on_stop(log.hook("clear"));
    }]) {
        let (scope, before) = (container.scope(), log.entries().len());
        Lazy::get(&scope.get::<Outbox>().unwrap().0).unwrap();
        let (first, second) = block_on(join(scope.complete(), scope.complete()));
        first.and(second).and(block_on(scope.complete())).unwrap();
        assert_eq!(log.entries()[before..], ["begin", "flush", "commit", "clear", "release"]);
        assert_eq!(kind(scope.resolve::<Outbox>()), Closed);
    }
}

#[test]
fn a_scope_that_never_touched_the_transaction_neither_begins_nor_commits_one() {
    let log = Log::default();
    let scope = build(|services| {
        transaction(services, &log);
        services.add::<Outbox>(Scoped);
    })
    .scope();
    scope.resolve::<Outbox>().unwrap();
    block_on(scope.complete()).unwrap();
    assert_eq!(log.entries(), [""; 0]);
}

#[test]
fn the_first_failure_skips_the_other_success_hooks_and_is_the_result() {
    let log = Log::default();
    let scope = build(|services| {
        transaction(services, &log);
        services
            .add::<Holds<Arc<Transaction>>>(Scoped)
            .on_success(async |_| Err("conflict"))
            .on_success(log.hook("second hook"))
            .on_stop(async |_| Err("while stopping"));
    })
    .scope();
    scope.resolve::<Holds<Arc<Transaction>>>().unwrap();
    let failure = error(block_on(scope.complete()));
    assert_eq!(failure.kind(), Hook);
    assert_mentions(&failure.problems()[0], &["on_success", "conflict"]);
    assert!(block_on(scope.complete()).is_err());
    assert_eq!(log.entries(), ["begin", "release"]);
}

#[test]
fn every_concurrent_complete_learns_that_the_commit_failed() {
    let scope = build(|services| {
        services.add::<Transaction>(Scoped).on_success(|_| yield_now().map(|()| Err("conflict")));
    })
    .scope();
    scope.resolve::<Transaction>().unwrap();
    let (first, second) = block_on(join(scope.complete(), scope.complete()));
    assert!(first.is_err() && second.is_err());
}

#[test]
fn a_panic_in_a_success_hook_skips_the_others_and_reaches_the_caller_after_the_stop_hooks() {
    let log = Log::default();
    let scope = build(|services| {
        transaction(services, &log);
        services
            .add::<Holds<Arc<Transaction>>>(Scoped)
            .on_success(async |_| -> () { panic!("in the hook") });
    })
    .scope();
    scope.resolve::<Holds<Arc<Transaction>>>().unwrap();
    assert_eq!(panic_message(|| block_on(scope.complete())), "in the hook");
    assert!(block_on(scope.complete()).is_err());
    assert_eq!(log.entries(), ["begin", "release"]);
}

#[test]
fn complete_after_a_close_is_closed_only_if_that_skipped_a_success_hook() {
    let log = Log::default();
    let container = with_transaction(&log);
    let [used, unused] = [(); 2].map(|()| container.scope());
    used.resolve::<Transaction>().unwrap();
    block_on(used.close()).and(block_on(unused.close())).unwrap();
    assert_eq!([(); 2].map(|()| kind(block_on(used.complete()))), [Closed; 2]);
    block_on(unused.complete()).unwrap();
    assert_eq!(log.entries(), ["begin", "release"]);
}

#[test]
fn once_the_success_hooks_have_begun_building_a_service_that_has_one_is_closed() {
    with_timeout(|| {
        let (log, committed) = (Log::default(), Signal::new());
        let scope = build(|services| {
            services.add::<Pool>(Scoped).on_success(hook_after(&committed, &log, "first"));
            transaction(services, &log);
            services.add::<Outbox>(Scoped);
            services.scope_value::<User>().on_success(log.hook("value"));
        })
        .scope();
        scope.resolve::<Pool>().unwrap();
        let outbox = scope.resolve::<Outbox>().unwrap();
        let completing = suspend(scope.complete());
        let kinds = [
            kind(scope.resolve::<Transaction>()),
            kind(block_on(scope.resolve_async::<Transaction>())),
            kind(Lazy::get(&outbox.0)),
            kind(scope.insert(User("ada"))),
        ];
        assert_eq!(kinds, [Closed; 4]);
        committed.fire();
        block_on(completing).unwrap();
        assert_eq!(log.entries(), ["first"]);
    });
}

#[test]
fn a_transaction_that_is_still_beginning_is_committed_or_never_handed_out() {
    with_timeout(|| {
        let (log, begun) = (Log::default(), Signal::new());
        let signal = begun.clone();
        let scope = build(|services| {
            services
                .async_factory(Scoped, move || signal.wait().then(|()| later(Transaction)))
                .on_success(log.hook("commit"));
        })
        .scope();
        let beginning = suspend(scope.resolve_async::<Transaction>());
        let finish = join(beginning, async { begun.fire() });
        let (completed, (resolved, ())) = block_on(join(scope.complete(), finish));
        assert!(resolved.is_err() || completed.is_err() || log.entries() == ["commit"]);
    });
}

#[test]
fn a_parents_close_waits_for_a_commit_that_has_begun() {
    with_timeout(|| {
        let (log, committed) = (Log::default(), Signal::new());
        let container = build(|services| {
            levels(services);
            services.add::<Pool>(Scoped).per::<Tenant>().on_stop(log.hook("tenant"));
            services
                .add::<Holds<Arc<Pool>>>(Scoped)
                .on_success(hook_after(&committed, &log, "commit"))
                .on_stop(log.hook("release"));
        });
        let tenant = container.enter(Tenant("acme")).unwrap();
        let request = tenant.scope().unwrap();
        request.resolve::<Holds<Arc<Pool>>>().unwrap();
        let completing = suspend(request.complete());
        let closing = suspend(tenant.close());
        committed.fire();
        let (closed, completed) = block_on(join(closing, completing));
        closed.and(completed).unwrap();
        assert_eq!(log.entries(), ["commit", "release", "tenant"]);
    });
}

#[test]
fn complete_racing_with_a_parents_close_is_ok_exactly_if_it_committed() {
    with_timeout(|| {
        for _ in 0..300 {
            let log = Log::default();
            let parent = with_transaction(&log).scope();
            let child = parent.scope().unwrap();
            child.resolve::<Transaction>().unwrap();
            let outcomes = race(2, |thread| {
                if thread == 0 { block_on(child.complete()) } else { block_on(parent.close()) }
            });
            let commit = outcomes[0].is_ok().then_some("commit");
            let expected: Vec<_> = ["begin"].into_iter().chain(commit).chain(["release"]).collect();
            assert_eq!(log.entries(), expected);
        }
    });
}

#[test]
fn an_interrupted_success_hook_is_resumed_by_the_next_call() {
    with_timeout(|| {
        for completes in [true, false] {
            let (log, begun) = (Log::default(), Counter::default());
            let (count, commit) = (begun.factory(), log.hook("commit"));
            let scope = build(|services| {
                let counted = move |it| (count(), commit(it)).1;
                services
                    .add::<Transaction>(Scoped)
                    .on_success(counted)
                    .on_stop(log.hook("release"));
            })
            .scope();
            scope.resolve::<Transaction>().unwrap();
            assert!(scope.complete().now_or_never().is_none());
            if completes { block_on(scope.complete()) } else { block_on(scope.close()) }.unwrap();
            assert_eq!(log.entries(), ["commit", "release"]);
            assert_eq!(begun.get(), 1);
        }
    });
}

#[test]
fn an_interrupted_success_hook_that_holds_a_scope_is_dropped_and_reported() {
    with_timeout(|| {
        let log = Log::default();
        let scope = build(|services| {
            transaction(services, &log);
            services.add::<Holds<(Scopes, Arc<Transaction>)>>(Scoped).on_success(async |it| {
                let _scope = it.0.0.open().unwrap();
                std::future::pending::<()>().await;
            });
        })
        .scope();
        scope.resolve::<Holds<(Scopes, Arc<Transaction>)>>().unwrap();
        drop(suspend(scope.complete()));
        assert_mentions(error(block_on(scope.complete())), &["on_success", "cancelled"]);
        assert_eq!(log.entries(), ["begin", "release"]);
    });
}

#[test]
fn the_hooks_of_a_holder_of_current_scope_run_before_those_of_services_that_do_not_depend_on_it() {
    type Bus = Holds<CurrentScope>;
    type Publisher = Holds<Arc<Bus>>;

    let log = Log::default();
    for container in in_every_order(&[
        &|services| _ = transaction(services, &log),
        &|all| _ = all.add::<Bus>(Scoped).on_success(log.hook("flush")).on_stop(log.hook("bus")),
        &|services| _ = services.add::<Publisher>(Scoped).on_success(log.hook("publish")),
    ]) {
        for is_transaction_first in [true, false] {
            let (scope, before) = (container.scope(), log.entries().len());
            if is_transaction_first {
                scope.resolve::<Transaction>().unwrap();
            }
            let current = scope.get::<Publisher>().unwrap().0.0.get().unwrap();
            current.resolve::<Transaction>().unwrap();
            block_on(scope.complete()).unwrap();
            let expected = ["begin", "publish", "flush", "commit", "bus", "release"];
            assert_eq!(log.entries()[before..], expected);
        }
    }
}

#[test]
fn a_success_hook_can_dispatch_to_handlers_that_write_in_the_open_transaction() {
    type Handler = Holds<Arc<Transaction>>;

    let log = Log::default();
    let scope = build(|services| {
        transaction(services, &log);
        services.add::<Handler>(Scoped).on_stop(log.hook("handler"));
        services
            .add::<Holds<CurrentScope>>(Scoped)
            .on_success(async |bus| bus.0.get()?.resolve::<Handler>().map(drop));
    })
    .scope();
    scope.call(|_: Arc<Holds<CurrentScope>>, _: Arc<Transaction>| ()).unwrap();
    block_on(scope.complete()).unwrap();
    assert_eq!(log.entries(), ["begin", "commit", "handler", "release"]);
}
