//! Two `GenericService` impls that register each other share their services only if those are known
//! to be the same.

use std::marker::PhantomData;
use std::sync::Arc;

use futures::executor::block_on;
use tenon_di::prelude::*;

use crate::support::*;

#[interface]
trait Reader<C>: Send + Sync {}

#[interface]
trait Writer<C>: Send + Sync {}

#[derive(Injectable)]
struct Store(Arc<Log>);

impl<C> Reader<C> for Store {}
impl<C> Writer<C> for Store {}

impl Store {
    async fn commit(self: Arc<Self>) {
        yield_now().await;
        self.0.push("commit");
    }
}

/// What the two impls register beside the store.
trait Case: 'static {
    fn reader(services: &mut Registry);
    fn writer(services: &mut Registry);
}

impl<C: Case> GenericService for dyn Reader<C> {
    fn register(services: &mut Registry) {
        C::reader(services);
    }
}

impl<C: Case> GenericService for dyn Writer<C> {
    fn register(services: &mut Registry) {
        C::writer(services);
    }
}

macro_rules! case {
    ($Case:ident, |$services:ident, $store:ident| $reader:expr, $writer:expr) => {
        struct $Case;

        impl Case for $Case {
            fn reader($services: &mut Registry) {
                let $store = store::<Self>;
                _ = $reader;
            }

            fn writer($services: &mut Registry) {
                let $store = store::<Self>;
                _ = $writer;
            }
        }
    };
}

fn store<C: 'static>(services: &mut Registry) -> tenon_di::Registration<'_, Store> {
    services.add::<Store>(Scoped).provides::<dyn Reader<C>>().provides::<dyn Writer<C>>()
}

/// Whether the reader and the writer are one instance, which must not depend on who is first.
fn is_shared<C: Case>() -> bool {
    let [first, second] = [true, false].map(|is_reader_first| {
        let scope = build(|services| _ = services.instance(Log::default())).scope();
        if is_reader_first {
            scope.resolve_generic::<dyn Reader<C>>().unwrap();
        }
        let writer = scope.resolve_generic::<dyn Writer<C>>().unwrap();
        address(&*writer) == address(&*scope.resolve_generic::<dyn Reader<C>>().unwrap())
    });
    assert_eq!(first, second);
    first
}

#[test]
fn a_writer_commits_although_a_reader_without_that_hook_was_asked_for_first() {
    case!(Hooked, |s, store| store(s), store(s).on_success(Store::commit));
    let log = Log::default();
    let container = build(|services| _ = services.instance(log.clone()));
    block_on(container.run(async |job| {
        job.resolve_generic::<dyn Reader<Hooked>>()?;
        job.resolve_generic::<dyn Writer<Hooked>>().map(drop)
    }))
    .unwrap();
    assert_eq!(log.entries(), ["commit"]);
}

#[test]
fn impls_that_differ_in_a_value_or_a_function_are_not_shared() {
    struct Values;
    impl Case for Values {
        fn reader(services: &mut Registry) {
            store::<Self>(services);
            services.instance("a").private();
        }

        fn writer(services: &mut Registry) {
            store::<Self>(services);
            services.instance("b").private();
        }
    }
    case!(
        Factories,
        |s, store| {
            store(s);
            s.factory(Scoped, || 1)
        },
        {
            store(s);
            s.factory(Scoped, || 2)
        }
    );
    case!(Hooks, |s, store| store(s).on_stop(async |_| ()), store(s).on_stop(Store::commit));
    case!(Orders, |s, store| store(s).order(1), store(s).order(2));
    assert!(!is_shared::<Values>() && !is_shared::<Factories>());
    assert!(!is_shared::<Hooks>() && !is_shared::<Orders>());
}

#[test]
fn impls_with_the_same_functions_and_with_values_from_one_place_are_shared() {
    fn url(services: &mut Registry) {
        services.instance("sqlite::memory:").private();
    }
    case!(Hooks, |s, store| store(s).on_success(Store::commit), store(s).on_success(Store::commit));
    case!(Values, |s, store| (url(s), store(s)), {
        store(s);
        url(s);
    });
    assert!(is_shared::<Hooks>() && is_shared::<Values>());
}

#[test]
fn long_impls_that_differ_in_their_last_line_are_compared_in_linear_time() {
    fn lines(services: &mut Registry, last: usize) {
        for key in (0..10_000).chain([last]) {
            services.factory(Singleton, || PhantomData::<u8>).keyed(key);
        }
    }
    case!(Long, |s, store| (lines(s, 20_000), store(s)), (lines(s, 30_000), store(s)));
    assert!(!with_timeout(is_shared::<Long>));
}
