//! `run`: a new scope that completes on `Ok`, and closes on anything else.

use std::io;

use ErrorKind::{Closed, Hook};
use futures::FutureExt;
use futures::executor::block_on;
use futures::future::BoxFuture;
use tenon_di::Error;
use tenon_di::prelude::*;

use crate::support::stories::*;
use crate::support::*;

fn with_transaction(log: &Log) -> Container {
    build(|services| {
        levels(services);
        transaction(services, log);
    })
}

async fn write(scope: Scope) -> Result<(), Error> {
    scope.resolve::<Transaction>().map(drop)
}

#[test]
fn run_commits_on_ok_from_every_handle_and_on_every_executor() {
    on_every_executor(|| async {
        let log = Log::default();
        let container = with_transaction(&log);
        container.run(write).await.unwrap();
        container.scope().run(write).await.unwrap();
        container.enter(Job).unwrap().run(write).await.unwrap();
        let answer =
            Scopes::from(&container).run(async |scope| write(scope).await.map(|()| 42)).await;
        assert_eq!(answer.unwrap(), 42);
        assert_eq!(log.entries(), ["begin", "commit", "release"].repeat(4));
    });
}

#[test]
fn run_takes_work_that_borrows_and_is_not_send() {
    let mut results = std::rc::Rc::new(Vec::new());
    let container = with_transaction(&Log::default());
    block_on(container.run(async |scope| {
        std::rc::Rc::make_mut(&mut results).push(write(scope).await?);
        Ok::<_, Box<dyn std::error::Error>>(())
    }))
    .unwrap();
    assert_eq!(results.len(), 1);
}

#[test]
fn run_closes_without_committing_on_an_error_and_that_error_wins() {
    let log = Log::default();
    let container =
        build(|services| _ = transaction(services, &log).on_stop(async |_| Err("in a hook")));
    let outcome: io::Result<()> = block_on(container.run(async |scope| {
        write(scope).await?;
        Err(io::Error::other("out of stock"))
    }));
    assert_eq!(outcome.unwrap_err().to_string(), "out of stock");
    assert_eq!(log.entries(), ["begin", "release"]);
}

#[test]
fn an_io_error_holds_the_containers_error() {
    let converted = io::Error::from(error(build(|_| {}).resolve::<Pool>()));
    assert_eq!(converted.downcast::<Error>().unwrap().kind(), ErrorKind::Missing);
}

#[test]
fn run_returns_a_failed_commit() {
    let container =
        build(|services| _ = services.add::<Transaction>(Scoped).on_success(async |_| Err("full")));
    assert_eq!(kind(block_on(container.run(write))), Hook);
}

#[test]
fn run_logs_a_stop_failure_after_a_commit_and_does_not_return_it() {
    let log = Log::default();
    let container =
        build(|services| _ = transaction(services, &log).on_stop(async |_| Err("broken pipe")));
    let lines = traces::of(|| block_on(container.run(write)).unwrap());
    assert_mentions(lines.join("\n"), &["broken pipe"]);
    assert_eq!(log.entries(), ["begin", "commit", "release"]);
}

#[test]
fn a_panic_in_run_closes_the_scope_and_then_resumes() {
    type Work = fn(Scope) -> BoxFuture<'static, Result<(), Error>>;
    let panics: [Work; 2] = [
        |scope| write(scope).map(|_| panic!("in the work")).boxed(),
        |scope| {
            scope.resolve::<Transaction>().unwrap();
            panic!("in the work")
        },
    ];
    for work in panics {
        let log = Log::default();
        let container = with_transaction(&log);
        assert_eq!(panic_message(|| block_on(container.run(work))), "in the work");
        assert_eq!(log.entries(), ["begin", "release"]);
    }
}

#[test]
fn a_nested_run_has_its_own_transaction() {
    let log = Log::default();
    let outcome: io::Result<()> = block_on(with_transaction(&log).run(async |outer| {
        outer.resolve::<Transaction>()?;
        outer.run(write).await?;
        Err(io::ErrorKind::Other.into())
    }));
    assert!(outcome.is_err());
    assert_eq!(log.entries(), ["begin", "begin", "commit", "release", "release"]);
}

#[test]
fn run_is_closed_if_something_closed_its_scope_before_the_commit() {
    with_timeout(|| {
        for closer in 0..3 {
            let log = Log::default();
            let container = with_transaction(&log);
            let tenant = container.enter(Tenant("acme")).unwrap();
            let outcome = block_on(tenant.run(async |scope| {
                scope.resolve::<Transaction>()?;
                match closer {
                    0 => scope.close().await,
                    1 => tenant.close().await,
                    _ => container.shutdown().await,
                }
            }));
            assert_eq!(kind(outcome), Closed);
            assert_eq!(log.entries(), ["begin", "release"]);
        }
    });
}
