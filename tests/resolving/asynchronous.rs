use std::error::Error as _;
use std::sync::{Arc, mpsc};

use futures::{join, poll};
use tenon_di::prelude::*;

use crate::support::*;

/// Registers an async factory of successive numbers.
fn numbers<'a>(
    services: &'a mut Registry,
    lifetime: Lifetime,
    counter: &Counter,
) -> tenon_di::Registration<'a, usize> {
    let counter = counter.clone();
    services.async_factory(lifetime, move || later(counter.next()))
}

#[derive(Injectable)]
struct Middle(Arc<usize>, Option<Arc<usize>>, Vec<Arc<usize>>);

#[derive(Injectable)]
struct Top(Arc<Middle>);

#[test]
fn a_derived_struct_needs_no_change_for_an_async_dependency_whatever_the_lifetimes() {
    on_every_executor(|| async {
        for (leaf, middle, top) in LIFETIMES
            .into_iter()
            .flat_map(|a| LIFETIMES.into_iter().flat_map(move |b| LIFETIMES.map(|c| (a, b, c))))
        {
            if (middle == Singleton && leaf == Scoped)
                || (top == Singleton && [leaf, middle].contains(&Scoped))
            {
                continue;
            }
            let scope = build(|services| {
                numbers(services, leaf, &Counter::default());
                services.add::<Middle>(middle);
                services.add::<Top>(top);
            })
            .scope();
            assert_eq!(kind(scope.resolve::<Top>()), ErrorKind::NeedsAsync);

            let resolved = scope.resolve_async::<Top>().await.unwrap();
            let Middle(one, optional, all) = &*resolved.0;
            let expected = if leaf == Transient { [0, 1, 2] } else { [0; 3] };
            assert_eq!([**one, **optional.as_ref().unwrap(), *all[0]], expected);
            assert_eq!(scope.resolve::<Top>().is_ok(), [leaf, middle, top] != [Transient; 3]);
        }
    });
}

#[test]
fn every_call_has_an_async_counterpart() {
    struct Open(Arc<usize>);
    impl GenericService for Open {
        fn register(services: &mut Registry) {
            services.async_factory(Transient, |number: Arc<usize>| later(Self(number)));
        }
    }
    #[derive(Injectable)]
    struct Made(#[inject(arg)] u8, Arc<usize>);

    on_every_executor(|| async {
        let counter = Counter::default();
        let container = build(|services| {
            numbers(services, Transient, &counter);
            numbers(services, Transient, &counter).keyed("key");
        });
        let deferred =
            |all: (Lazy<usize>, Provider<usize>, Keyed<String, usize>, Factory<Made>)| all;
        let (lazy, provider, keyed, factory) = container.call(deferred).unwrap();
        let refused = [
            kind(Lazy::get(&lazy)),
            kind(provider.get()),
            kind(keyed.get("key")),
            kind(factory.create(0)),
        ];
        assert_eq!(refused, [ErrorKind::NeedsAsync; 4]);

        let found = [
            *container.resolve_optional_async::<usize>().await.unwrap().unwrap(),
            *container.resolve_all_async::<usize>().await.unwrap()[0],
            *container.resolve_keyed_async::<usize>("key").await.unwrap(),
            *container.resolve_generic_async::<Open>().await.unwrap().0,
            *container.create_with_async::<Made>(0).await.unwrap().1,
            container.call_async(async |number: Arc<usize>| *number).await.unwrap(),
            *Lazy::get_async(&lazy).await.unwrap(),
            *provider.get_async().await.unwrap(),
            *keyed.get_async("key").await.unwrap(),
            *factory.create_async(0).await.unwrap().1,
            *container.create_async::<Middle>().await.unwrap().0,
        ];
        assert!(found.into_iter().eq(0..11));
        assert_eq!(*lazy, 6);
        assert_eq!(container.resolve_optional_async::<u8>().await.unwrap(), None);
    });
}

#[test]
fn async_transients_of_several_kinds_reach_the_right_parameters() {
    on_every_executor(|| async {
        let container = build(|services| {
            services
                .async_factory(Transient, || later(Arc::new("named") as Arc<dyn Named>))
                .flatten();
            numbers(services, Transient, &Counter::default());
            services.decorate_with(|inner: Arc<usize>| Arc::new(*inner + 10));
        });
        let function = async |a: Arc<usize>, b: Arc<dyn Named>, c: Arc<usize>| (*a, b.name(), *c);
        assert_eq!(container.call_async(function).await.unwrap(), (10, "named".into(), 11));
    });
}

#[test]
fn an_absent_optional_scope_value_is_not_awaited() {
    on_every_executor(|| async {
        let scope = build(|services| {
            numbers(services, Scoped, &Counter::default());
            services.scope_value::<u8>();
            services.decorate_with(|inner: Arc<u8>, _: Arc<usize>| inner);
        })
        .scope();
        assert!(scope.call_async(async |value: Option<Arc<u8>>| value.is_none()).await.unwrap());
    });
}

#[test]
fn racing_futures_get_one_instance_built_once() {
    on_every_executor(|| async {
        for lifetime in LIFETIMES {
            let counter = Counter::default();
            let scope = build(|services| _ = numbers(services, lifetime, &counter)).scope();
            let lazy = scope.call(|lazy: Lazy<usize>| lazy).unwrap();
            let (a, b) = join!(Lazy::get_async(&lazy), Lazy::get_async(&lazy));
            assert_eq!((a.unwrap(), b.unwrap(), counter.get()), (&0, &0, 1));
        }
        for lifetime in [Singleton, Scoped] {
            let counter = Counter::default();
            let scope = build(|services| _ = numbers(services, lifetime, &counter)).scope();
            let (a, b) = join!(scope.resolve_async::<usize>(), scope.resolve_async::<usize>());
            assert!(Arc::ptr_eq(&a.unwrap(), &b.unwrap()));
            assert_eq!(counter.get(), 1);
        }
    });
}

#[test]
fn a_sync_call_never_blocks_on_a_construction_that_is_suspended() {
    on_every_executor(|| async {
        let scope = build(|services| {
            numbers(services, Singleton, &Counter::default());
            services.add::<Middle>(Scoped);
        })
        .scope();
        let lazy = scope.call(|lazy: Lazy<Middle>| lazy).unwrap();
        let mut building = Box::pin(Lazy::get_async(&lazy));
        assert!(poll!(&mut building).is_pending());

        let refused =
            [kind(scope.resolve::<usize>()), kind(scope.get::<Middle>()), kind(Lazy::get(&lazy))];
        assert_eq!(refused, [ErrorKind::NeedsAsync; 3]);
        building.await.unwrap();
        scope.get::<Middle>().unwrap();
    });
}

#[test]
fn an_async_call_waits_for_another_threads_sync_construction_without_blocking() {
    on_every_executor(|| async {
        let (entered, release) = (Signal::new(), mpsc::channel());
        let (notify, released) = (entered.clone(), std::sync::Mutex::new(release.1));
        let container = build(|services| {
            services.factory(Singleton, move || {
                notify.fire();
                released.lock().unwrap().recv().unwrap()
            });
        });
        let other = container.clone();
        let builder = std::thread::spawn(move || other.resolve::<u8>().unwrap());
        entered.wait().await;
        let (found, ()) =
            join!(container.resolve_async::<u8>(), async { release.0.send(7_u8).unwrap() });
        assert!(Arc::ptr_eq(&found.unwrap(), &builder.join().unwrap()));
    });
}

#[test]
fn a_waiter_takes_over_from_a_future_that_is_dropped_in_mid_construction() {
    on_every_executor(|| async {
        let counter = Counter::default();
        let container = build(|services| _ = numbers(services, Singleton, &counter));
        let (mut first, mut second) = (
            Box::pin(container.resolve_async::<usize>()),
            Box::pin(container.resolve_async::<usize>()),
        );
        assert!(poll!(&mut first).is_pending() && poll!(&mut second).is_pending());
        assert_eq!(counter.get(), 1);
        drop(first);
        assert_eq!(*second.await.unwrap(), 1);
    });
}

#[test]
fn an_async_failure_has_its_path_and_source_and_is_retried() {
    on_every_executor(|| async {
        let counter = Counter::default();
        let container = build(|services| {
            services.async_factory(Singleton, move || {
                std::future::ready(["x", "7"][counter.next()].parse::<usize>())
            });
            services.add::<Middle>(Transient);
            services.add::<Top>(Singleton);
        });
        let failure = error(container.resolve_async::<Top>().await);
        assert!(failure.source().unwrap().is::<std::num::ParseIntError>());
        assert_mentions(
            failure,
            &[
                "`Top` (singleton",
                "needs `Middle` in field `0`",
                "`usize` could not be constructed",
            ],
        );
        assert_eq!(*container.resolve_async::<Top>().await.unwrap().0.0, 7);
    });
}

/// The compiler forgets the lifetimes in a future's types, even the implied `'static` of `dyn T`.
#[test]
fn futures_that_mention_trait_objects_can_be_spawned() {
    #[derive(Injectable)]
    struct Holds<T: ?Sized>(Arc<T>, #[inject(arg)] &'static str);

    type Deferred =
        (Lazy<dyn Named>, Provider<dyn Named>, Keyed<String, dyn Named>, Factory<Holds<dyn Named>>);
    type Open = dyn AsRef<str> + Send + Sync;
    struct Local;
    impl GenericService<Local> for Open {
        fn register(services: &mut Registry) {
            services.instance("a").provides_with::<Self>(|s| s);
        }
    }

    on_every_executor(|| async {
        let scope = build(|services| {
            services.instance("a").provides::<dyn Named>();
            services.instance("a").provides::<dyn Named>().keyed("key");
        })
        .scope();
        let (lazy, provider, keyed, factory) =
            scope.call_async(async |all: Deferred| all).await.unwrap();
        let found = [
            Lazy::get_async(&lazy).await.unwrap().name(),
            provider.get_async().await.unwrap().name(),
            keyed.get_async("key").await.unwrap().name(),
            factory.create_async("arg").await.unwrap().0.name(),
            scope.create_with_async::<Holds<dyn Named>>("arg").await.unwrap().0.name(),
            scope.resolve_async::<dyn Named>().await.unwrap().name(),
            scope.resolve_all_async::<dyn Named>().await.unwrap()[0].name(),
            scope.resolve_optional_async::<dyn Named>().await.unwrap().unwrap().name(),
            scope.resolve_keyed_async::<dyn Named>("key").await.unwrap().name(),
            scope
                .call_async(|open: Generic<Open, Local>| later((**open).as_ref().to_owned()))
                .await
                .unwrap()
                .unwrap(),
        ];
        assert_eq!(found, ["a"; 10]);
    });
}
