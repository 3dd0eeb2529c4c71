//! Work that cannot be committed any more is never reported as a success, nor lost in silence.

use std::sync::Arc;

use ErrorKind::{Closed, Missing};
use futures::executor::block_on;
use tenon_di::prelude::*;
use tenon_di::{Error, Result};

use crate::support::consumers::*;
use crate::support::stories::*;
use crate::support::*;

/// A scope that was handed a `Client` which it is to commit, and that has a `Consumer` of it.
fn with_value(shape: AddConsumer, log: &Log, committed: &Signal) -> Scope {
    let outer = build(|services| {
        services.scope_value::<Client>().on_success(hook_after(committed, log, "commit"));
        shape(services, Scoped);
    })
    .scope();
    outer.insert(Client("outer")).unwrap();
    outer
}

fn write(scope: &Scope) -> Result<()> {
    assert_eq!(scope.resolve::<Consumer>()?.clients()?, ["outer"]);
    Ok(())
}

#[test]
fn a_fork_leaves_out_a_value_that_its_origin_is_to_commit() {
    let outer = with_value(SINGLE[0], &Log::default(), &Signal::new());
    let inner = outer.scope().unwrap();
    write(&inner).unwrap();
    for origin in [&outer, &inner] {
        assert_eq!(kind(origin.fork().unwrap().resolve::<Client>()), Missing);
    }
}

#[test]
fn a_run_that_ends_before_an_inherited_value_is_committed_succeeds_and_commits_nothing() {
    for shape in unkeyed_shapes() {
        let (log, committed) = (Log::default(), Signal::new());
        let outer = with_value(shape, &log, &committed);
        committed.fire();
        block_on(outer.run(async |inner| write(&inner))).unwrap();
        assert_eq!(log.entries(), [""; 0]);
        block_on(outer.complete()).unwrap();
        assert_eq!(log.entries(), ["commit"]);
    }
}

#[test]
fn a_run_that_read_an_inherited_value_fails_once_the_scope_of_that_value_has_ended() {
    with_timeout(|| {
        for shape in unkeyed_shapes() {
            for completes in [true, false] {
                let committed = Signal::new();
                let outer = with_value(shape, &Log::default(), &committed);
                committed.fire();
                let middle = outer.scope().unwrap();
                for parent in [&middle, &outer] {
                    assert!(block_on(parent.run(async |inner| write(&inner))).is_ok());
                }
                let outcome = block_on(middle.run(async |inner| {
                    write(&inner)?;
                    if completes { outer.complete().await } else { outer.close().await }.unwrap();
                    Ok::<_, Error>(())
                }));
                assert_eq!(kind(outcome), Closed);
            }
        }
    });
}

#[test]
fn a_scope_that_read_an_inherited_value_does_not_complete_once_its_commit_has_begun() {
    with_timeout(|| {
        for shape in unkeyed_shapes() {
            for reads_first in [true, false] {
                let committed = Signal::new();
                let outer = with_value(shape, &Log::default(), &committed);
                let inner = outer.scope().unwrap();
                if reads_first {
                    write(&inner).unwrap();
                }
                let completing = suspend(outer.complete());
                assert_eq!(kind(write(&inner).and_then(|()| block_on(inner.complete()))), Closed);
                committed.fire();
                block_on(completing).unwrap();
            }
        }
    });
}

#[test]
fn a_run_that_read_the_value_of_a_level_fails_once_that_value_has_been_committed() {
    with_timeout(|| {
        let container = build(|services| {
            levels(services);
            services.scope_value::<User>().per::<Tenant>().on_success(async |_| ());
        });
        let tenant = container.enter(Tenant("acme")).unwrap();
        tenant.insert(User("ada")).unwrap();
        let outcome = block_on(tenant.run(async |request| {
            request.resolve::<User>()?;
            tenant.complete().await.unwrap();
            Ok::<_, Error>(())
        }));
        assert_eq!(kind(outcome), Closed);
    });
}

#[test]
fn a_run_that_read_no_inherited_value_succeeds_during_the_commit_around_it() {
    with_timeout(|| {
        let committed = Signal::new();
        let outer = with_value(SINGLE[0], &Log::default(), &committed);
        let completing = suspend(outer.complete());
        block_on(outer.run(async |_| Ok::<_, Error>(()))).unwrap();
        committed.fire();
        block_on(completing).unwrap();
    });
}

#[test]
fn a_dropped_run_that_cuts_its_commit_short_logs_an_error_that_names_the_hooks_left() {
    #[derive(Injectable)]
    struct Finished(Arc<Interrupted>);
    #[derive(Injectable)]
    struct Interrupted(Arc<Skipped>);
    #[derive(Injectable)]
    struct Skipped;

    let container = build(|services| {
        services.add::<Finished>(Scoped).on_success(async |_| ());
        services.add::<Interrupted>(Scoped).on_success(|_| std::future::pending::<()>());
        services.add::<Skipped>(Scoped).on_success(async |_| ());
    });
    let running = suspend(container.run(async |scope| scope.resolve::<Finished>()));
    let mut lines = traces::of(|| drop(running));
    lines.retain(|line| line.contains("ERROR"));
    assert_eq!(lines.len(), 1, "{lines:?}");
    assert_mentions(&lines[0], &["on_success", "Interrupted", "Skipped"]);
    assert!(!lines[0].contains("Finished"), "{lines:?}");
}

#[test]
fn a_run_that_is_dropped_before_its_commit_logs_no_error() {
    let container = build(|services| _ = transaction(services, &Log::default()));
    let running = suspend(container.run(async |scope| {
        scope.resolve::<Transaction>()?;
        std::future::pending::<Result<()>>().await
    }));
    let lines = traces::of(|| drop(running));
    assert!(!lines.concat().contains("ERROR"), "{lines:?}");
}
