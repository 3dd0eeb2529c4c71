//! `after_success`: what must happen only once the work has been committed.

use std::sync::Arc;

use ErrorKind::{Closed, Hook, Missing, NoEffect};
use futures::executor::block_on;
use tenon_di::Result;
use tenon_di::prelude::*;

use crate::support::consumers::*;
use crate::support::stories::*;
use crate::support::*;

type Outbox = Holds<Arc<Transaction>>;
type Mailer = Holds<Arc<Outbox>>;

fn outbox(services: &mut Registry, log: &Log) {
    services.add::<Outbox>(Scoped).after_success(log.hook("publish")).on_stop(log.hook("clear"));
}

fn with_outbox(log: &Log) -> Container {
    build(|services| {
        transaction(services, log);
        outbox(services, log);
    })
}

async fn write(scope: Scope) -> Result<()> {
    scope.resolve::<Outbox>().map(drop)
}

#[test]
fn they_run_once_consumers_first_after_every_commit_and_before_any_stop_hook() {
    let log = Log::default();
    for container in in_every_order(&[
        &|services| _ = transaction(services, &log).after_success(log.hook("audit")),
        &|services| outbox(services, &log),
        &|all| _ = all.add::<Mailer>(Scoped).after_success(log.hook("mail")),
    ]) {
        let (scope, before) = (container.scope(), log.entries().len());
        scope.resolve::<Mailer>().unwrap();
        block_on(scope.complete()).and(block_on(scope.complete())).unwrap();
        let expected = ["begin", "commit", "mail", "publish", "audit", "clear", "release"];
        assert_eq!(log.entries()[before..], expected);
    }
}

#[test]
fn they_run_for_what_was_built_or_inserted_in_a_scope_that_has_nothing_to_commit() {
    on_every_executor(|| async {
        let log = Log::default();
        let container = build(|services| {
            services.scope_value::<User>().after_success(log.hook("value"));
            services
                .async_factory(Scoped, |_: Arc<User>| later(Pool))
                .after_success(log.hook("async"));
            services.add::<Transaction>(Scoped).after_success(log.hook("unused"));
        });
        let work = async |scope: Scope| {
            scope.insert(User("ada"))?;
            scope.resolve_async::<Pool>().await
        };
        container.run(work).await.unwrap();
        assert_eq!(log.entries(), ["async", "value"]);
    });
}

#[test]
fn they_do_not_run_after_a_commit_that_failed_or_panicked() {
    for panics in [false, true] {
        let log = Log::default();
        let container = build(|services| {
            services.add::<Transaction>(Scoped).on_success(move |_| async move {
                assert!(!panics, "conflict");
                Err("conflict")
            });
            outbox(services, &log);
        });
        let run = || block_on(container.run(write));
        let message = if panics { panic_message(run) } else { error(run()).to_string() };
        assert_mentions(message, &["conflict"]);
        assert_eq!(log.entries(), ["clear"]);
    }
}

#[test]
fn they_do_not_run_after_a_commit_that_was_skipped_or_abandoned() {
    let endings: [fn(&Scope) -> Result<()>; 4] = [
        |_| Err(tenon_di::Error::construction("out of stock")),
        |scope| block_on(scope.close()),
        |scope| {
            scope.abandon();
            Ok(())
        },
        |scope| {
            scope.abandon();
            block_on(scope.complete())
        },
    ];
    for end in endings {
        let log = Log::default();
        let container = with_outbox(&log);
        let work = async |scope: Scope| {
            write(scope.clone()).await?;
            std::thread::scope(|threads| threads.spawn(|| end(&scope)).join().unwrap())
        };
        _ = block_on(container.run(work));
        assert_eq!(log.entries(), ["begin", "clear", "release"]);
    }
}

#[test]
fn a_scope_that_was_closed_with_only_such_a_hook_owed_does_not_report_success() {
    let log = Log::default();
    let scope = build(|all| _ = all.add::<Pool>(Scoped).after_success(log.hook("publish"))).scope();
    scope.resolve::<Pool>().unwrap();
    block_on(scope.close()).unwrap();
    assert_eq!(kind(block_on(scope.complete())), Closed);
    assert_eq!(log.entries(), [""; 0]);
}

fn with_failing_mailer(log: &Log, fail: fn() -> Result<(), &'static str>) -> Container {
    build(|services| {
        transaction(services, log);
        outbox(services, log);
        services.add::<Mailer>(Scoped).after_success(move |_| async move { fail() });
    })
}

#[test]
fn a_failure_skips_nothing_and_is_logged_by_run_and_returned_by_complete() {
    let log = Log::default();
    let container = with_failing_mailer(&log, || Err("the broker is down"));
    let lines = traces::of(|| {
        block_on(container.run(async |scope| scope.resolve::<Mailer>())).unwrap();
    });
    assert_mentions(lines.concat(), &["ERROR", "after_success", "the broker is down"]);

    let scope = container.scope();
    scope.resolve::<Mailer>().unwrap();
    assert_eq!(kind(block_on(scope.complete())), Hook);
    assert_eq!(log.entries(), ["begin", "commit", "publish", "clear", "release"].repeat(2));
}

#[test]
fn a_panic_reaches_the_caller_after_the_other_hooks() {
    let log = Log::default();
    let container = with_failing_mailer(&log, || panic!("in the hook"));
    let run = container.run(async |scope| scope.resolve::<Mailer>());
    assert_eq!(panic_message(|| block_on(run)), "in the hook");
    assert_eq!(log.entries(), ["begin", "commit", "publish", "clear", "release"]);
}

#[test]
fn they_run_even_if_the_caller_has_left_since_the_commit() {
    with_timeout(|| {
        let (log, sent) = (Log::default(), Signal::new());
        let container = build(|services| {
            transaction(services, &log);
            outbox(services, &log);
            services.add::<Mailer>(Scoped).after_success(hook_after(&sent, &log, "mail"));
        });
        drop(suspend(container.run(async |scope| scope.resolve::<Mailer>())));
        sent.fire();
        block_on(container.shutdown()).unwrap();
        assert_eq!(log.entries(), ["begin", "commit", "mail", "publish", "clear", "release"]);
    });
}

#[test]
fn whoever_finishes_a_commit_learns_that_an_outer_commit_has_made_it_skip_them() {
    #[derive(Clone, PartialEq, Eq, Hash)]
    struct Shop;

    with_timeout(|| {
        let (log, saved) = (Log::default(), Signal::new());
        let container = build(|services| {
            services.level::<Shop>();
            transaction(services, &log).per::<Shop>();
            let outbox = services.add::<Outbox>(Scoped);
            outbox.on_success(hook_after(&saved, &log, "save")).after_success(log.hook("publish"));
        });
        let shop = container.enter(Shop).unwrap();
        let job = shop.scope().unwrap();
        job.resolve::<Outbox>().unwrap();
        drop(suspend(job.complete()));
        saved.fire();
        let error = block_on(shop.close()).unwrap_err();
        assert_mentions(error, &["already past", "`after_success`", "never ran"]);
        assert_eq!(log.entries(), ["begin", "save", "release"]);
    });
}

#[test]
fn a_fork_leaves_out_a_value_that_has_one() {
    let scope = build(|all| _ = all.scope_value::<User>().after_success(async |_| ())).scope();
    scope.insert(User("ada")).unwrap();
    assert_eq!(kind(scope.fork().unwrap().resolve::<User>()), Missing);
}

#[test]
fn off_a_scoped_service_it_has_no_effect() {
    for lifetime in [Singleton, Transient] {
        let register =
            |all: &mut Registry| _ = all.add::<Pool>(lifetime).after_success(async |_| ());
        assert_eq!(problems(register), [NoEffect]);
        assert_mentions(rejection(register), &["after_success", "Pool"]);
    }
}
