//! The services that the tests of nested scopes and of stopping tell their stories with.

use std::sync::Arc;

use futures::FutureExt;
use futures::future::BoxFuture;
use tenon_di::Registration;
use tenon_di::prelude::*;

use super::{Log, Signal, with_timeout};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Tenant(pub &'static str);

/// A level inside `Tenant`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Connection(pub usize);

/// A level that has nothing to do with the other two.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Job;

pub fn levels(services: &mut Registry) {
    services.level::<Tenant>();
    services.level::<Connection>().inside::<Tenant>();
    services.level::<Job>();
}

/// A scope value.
#[derive(Debug)]
pub struct User(pub &'static str);

#[derive(Injectable)]
pub struct Pool;

#[derive(Injectable)]
pub struct Transaction;

/// Registers a scoped `Transaction` that logs "begin", "commit" and "release".
pub fn transaction<'a>(services: &'a mut Registry, log: &Log) -> Registration<'a, Transaction> {
    let shared = log.clone();
    let begin = move || {
        shared.push("begin");
        Transaction
    };
    services.factory(Scoped, begin).on_success(log.hook("commit")).on_stop(log.hook("release"))
}

/// A lifecycle hook that logs `entry` once `signal` has fired.
pub fn hook_after<T>(
    signal: &Signal,
    log: &Log,
    entry: &'static str,
) -> impl Fn(Arc<T>) -> BoxFuture<'static, ()> + use<T> {
    let (signal, log) = (signal.clone(), log.clone());
    move |_| {
        let log = log.clone();
        signal.wait().map(move |()| log.push(entry)).boxed()
    }
}

/// A sync lifecycle hook that logs `entry`.
pub fn sync_hook<T>(log: &Log, entry: &'static str) -> impl Fn(&T) + use<T> {
    let log = log.clone();
    move |_| log.push(entry)
}

/// Polls `future` until it waits for something else than its own next turn.
#[track_caller]
pub fn suspend<'a, T>(future: impl Future<Output = T> + Send + 'a) -> BoxFuture<'a, T> {
    let mut future = future.boxed();
    assert!((0..50).all(|_| (&mut future).now_or_never().is_none()), "the future has finished");
    future
}

/// Every order of `items`.
pub fn orders<T: Copy>(items: &[T]) -> Vec<Vec<T>> {
    let Some((&last, others)) = items.split_last() else {
        return vec![Vec::new()];
    };
    let with_last = |order: Vec<T>| {
        (0..=order.len()).map(move |place| [&order[..place], &[last], &order[place..]].concat())
    };
    orders(others).into_iter().flat_map(with_last).collect()
}

/// Some registrations, as one step of a test that tries every order.
pub type Step<'a> = &'a dyn Fn(&mut Registry);

/// One container for each order of `steps`.
pub fn in_every_order<'a>(steps: &[Step<'a>]) -> impl Iterator<Item = Container> + use<'a> {
    let build = |order: Vec<Step<'_>>| {
        super::build(|services| order.iter().for_each(|step| step(services)))
    };
    orders(steps).into_iter().map(build)
}

/// A lifecycle hook that never ends, and logs `entry` when it is dropped.
pub fn endless_hook<T>(
    log: &Log,
    entry: &'static str,
) -> impl Fn(Arc<T>) -> BoxFuture<'static, ()> + use<T> {
    let log = log.clone();
    move |_| {
        let note = log.on_drop(entry);
        std::future::pending().map(move |()| drop(note)).boxed()
    }
}

/// Runs `test` on tokio with a clock that jumps ahead whenever everything waits for it.
pub fn with_paused_time<F: Future<Output = ()>>(test: impl FnOnce() -> F + Send + 'static) {
    with_timeout(|| {
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        runtime.enable_time().start_paused(true).build().unwrap().block_on(test());
    });
}
