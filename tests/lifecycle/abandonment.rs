//! `abandon`: work that returns `Ok`, and yet must not be committed.

use std::io;

use futures::executor::block_on;
use tenon_di::prelude::*;
use tenon_di::{CurrentScope, Error};

use crate::support::consumers::*;
use crate::support::stories::*;
use crate::support::*;

fn with_transaction(log: &Log) -> Container {
    build(|services| {
        transaction(services, log);
        services.add::<Holds<CurrentScope>>(Scoped);
    })
}

#[test]
fn an_abandoned_run_only_closes_and_its_result_passes_unchanged() {
    for abandons_first in [true, false] {
        for result in [Ok(7), Err(io::ErrorKind::NotFound)] {
            let log = Log::default();
            let outcome = block_on(with_transaction(&log).run(async |scope| {
                if abandons_first {
                    scope.abandon();
                }
                scope.resolve::<Transaction>()?;
                if !abandons_first {
                    scope.abandon();
                }
                result.map_err(io::Error::from)
            }));
            assert_eq!(outcome.map_err(|error| error.kind()), result);
            assert_eq!(log.entries(), ["begin", "release"]);
        }
    }
}

#[test]
fn completing_an_abandoned_scope_only_closes_it_however_often_either_is_called() {
    let log = Log::default();
    let scope = with_transaction(&log).scope();
    scope.resolve::<Transaction>().unwrap();
    scope.abandon();
    scope.clone().abandon();
    block_on(scope.complete()).and(block_on(scope.complete())).unwrap();
    assert_eq!(kind(scope.resolve::<Transaction>()), ErrorKind::Closed);
    assert_eq!(log.entries(), ["begin", "release"]);
}

#[test]
fn abandon_concerns_neither_the_scope_around_it_nor_a_run_inside_it() {
    for (abandons_outer, expected) in [
        (true, ["begin", "begin", "commit", "release", "release"]),
        (false, ["begin", "begin", "release", "commit", "release"]),
    ] {
        let log = Log::default();
        let work = async |outer: Scope| {
            outer.resolve::<Transaction>()?;
            if abandons_outer {
                outer.abandon();
            }
            let inner = async |inner: Scope| {
                if !abandons_outer {
                    inner.abandon();
                }
                inner.resolve::<Transaction>()
            };
            outer.run(inner).await
        };
        block_on(with_transaction(&log).run(work)).unwrap();
        assert_eq!(log.entries(), expected);
    }
}

#[test]
fn a_service_abandons_its_scope_through_current_scope() {
    let log = Log::default();
    block_on(with_transaction(&log).run(async |scope| {
        scope.resolve::<Transaction>()?;
        scope.get::<Holds<CurrentScope>>()?.0.get()?.abandon();
        Ok::<_, Error>(())
    }))
    .unwrap();
    assert_eq!(log.entries(), ["begin", "release"]);
}

#[test]
fn once_the_commit_has_begun_abandon_is_too_late_and_warns() {
    with_timeout(|| {
        let (log, flushed) = (Log::default(), Signal::new());
        let scope = build(|services| {
            let hooks = services.add::<Pool>(Scoped).after_success(log.hook("publish"));
            hooks.on_success(hook_after(&flushed, &log, "commit")).on_success(log.hook("commit"));
        })
        .scope();
        scope.resolve::<Pool>().unwrap();
        let completing = suspend(scope.complete());
        assert_mentions(traces::of(|| scope.abandon()).concat(), &["WARN", "abandon"]);
        flushed.fire();
        block_on(completing).unwrap();
        assert_eq!(log.entries(), ["commit", "commit", "publish"]);
        assert_mentions(traces::of(|| scope.abandon()).concat(), &["WARN", "abandon"]);
    });
}

#[test]
fn abandoning_in_time_warns_of_nothing() {
    let scope = with_transaction(&Log::default()).scope();
    scope.resolve::<Transaction>().unwrap();
    let lines = traces::of(|| {
        scope.abandon();
        block_on(scope.complete()).unwrap();
    });
    assert!(!lines.iter().any(|line| line.contains("WARN") || line.contains("ERROR")), "{lines:?}");
}

#[test]
fn abandoning_too_late_does_not_turn_a_failed_commit_into_a_success() {
    let scope = build(|all| _ = all.add::<Pool>(Scoped).on_success(async |_| Err("full"))).scope();
    scope.resolve::<Pool>().unwrap();
    assert!(block_on(scope.complete()).is_err());
    scope.abandon();
    assert!(block_on(scope.complete()).is_err());
}
