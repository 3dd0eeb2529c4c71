//! Requests against `shutdown`. There is no runtime here, so a request's hooks are polled once when
//! it ends, and `shutdown` must finish them.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use futures_util::FutureExt;
use shuttle::future::{block_on, yield_now};

use super::{explore, race};
use crate::container::{Placement, RequestScope};
use crate::prelude::*;

#[derive(Default)]
struct Pool {
    in_use: AtomicUsize,
    in_use_when_closed: AtomicUsize,
    commits: AtomicUsize,
}

struct Transaction(Arc<Pool>);

fn bank() -> (Container, Arc<Pool>) {
    let mut services = Registry::new();
    services.instance(Pool::default()).on_stop(async |pool| {
        pool.in_use_when_closed.store(pool.in_use.load(SeqCst), SeqCst);
    });
    let begin = |pool: Arc<Pool>| {
        pool.in_use.fetch_add(1, SeqCst);
        Transaction(pool)
    };
    services
        .factory(Scoped, begin)
        .on_success(async |transaction| _ = transaction.0.commits.fetch_add(1, SeqCst))
        .on_stop(async |transaction| {
            yield_now().await;
            transaction.0.in_use.fetch_sub(1, SeqCst);
        });
    let container = services.build().unwrap();
    let pool = container.resolve().unwrap();
    (container, pool)
}

/// Serves one request as a completing layer does. Returns whether the client is told of a success.
fn save(container: &Container, grace: Duration, parent: Option<&Scope>) -> bool {
    let requests = container.open_requests(grace);
    let place = parent.map_or(Placement::Alone, |parent| Placement::Inside { parent, first: None });
    let (request, completion) = RequestScope::open(container.clone(), &requests, place, true, None);
    request.scope().resolve::<Transaction>().is_ok()
        && completion.unwrap().begin().is_none_or(block_on)
}

#[test]
fn a_request_is_refused_or_has_closed_before_the_singletons_stop() {
    explore(|| {
        let (container, pool) = bank();
        let seen = Arc::clone(&pool);
        race(4, move |number| {
            if number < 2 {
                save(&container, Duration::MAX, None);
            } else {
                block_on(container.shutdown()).unwrap();
                assert_eq!(seen.in_use.load(SeqCst), 0);
            }
        });
        assert_eq!((pool.in_use.load(SeqCst), pool.in_use_when_closed.load(SeqCst)), (0, 0));
    });
}

#[test]
fn a_request_that_shutdown_gives_up_on_is_told_the_truth_and_stopped_once() {
    for has_parent in [false, true] {
        explore(move || {
            let (container, pool) = bank();
            let (shared, parent) = (container.clone(), has_parent.then(|| container.scope()));
            let told = race(3, move |number| match (number, &parent) {
                (0, _) => save(&shared, Duration::ZERO, parent.as_ref()),
                (1, Some(parent)) => block_on(parent.close()).map(|()| false).unwrap(),
                _ => block_on(shared.shutdown()).map(|()| false).unwrap(),
            });
            block_on(container.shutdown()).unwrap();
            assert_eq!(pool.commits.load(SeqCst), usize::from(told[0]));
            assert_eq!(pool.in_use.load(SeqCst), 0);
        });
    }
}

#[test]
fn a_commit_whose_request_is_dropped_is_whole_before_the_singletons_stop() {
    explore(|| {
        let mut services = Registry::new();
        let commit = async |transaction: Arc<Transaction>| {
            yield_now().await;
            transaction.0.commits.fetch_add(1, SeqCst);
        };
        services.instance(Pool::default()).on_stop(async |pool| {
            assert_eq!(pool.commits.load(SeqCst), 2, "the pool closed during the commit");
        });
        services.factory(Scoped, Transaction).on_success(commit).on_success(commit);
        let container = services.build().unwrap();

        let requests = container.open_requests(Duration::MAX);
        let opened = RequestScope::open(container.clone(), &requests, Placement::Alone, true, None);
        opened.0.scope().resolve::<Transaction>().unwrap();
        let stopping = shuttle::thread::spawn(move || block_on(container.shutdown()).unwrap());
        let (request, completion) = opened;
        assert!(completion.unwrap().begin().unwrap().now_or_never().is_none());
        drop(request);
        stopping.join().unwrap();
    });
}
