//! Only what can really overflow the stack is `TooDeep`.

use std::sync::Arc;

use ErrorKind::TooDeep;
use futures::executor::block_on;
use tenon_di::prelude::*;

use crate::support::*;

struct Bus(Keyed<usize, Handler>);
struct Handler(Arc<Bus>);

fn bus(services: &mut Registry, lifetime: Lifetime, handlers: usize) {
    services.factory(lifetime, Bus);
    (0..handlers).for_each(|key| _ = services.factory(lifetime, Handler).keyed(key));
}

#[test]
fn a_bus_whose_handlers_each_hold_it_is_shallow_however_many_they_are() {
    with_timeout(|| {
        for (lifetime, handlers) in LIFETIMES.into_iter().zip([300, 20_000, 300]) {
            let container = build(|services| bus(services, lifetime, handlers));
            block_on(container.start()).unwrap();
            let scope = container.scope();
            let bus = scope.resolve::<Bus>().unwrap();
            assert_eq!((0..handlers).filter(|key| bus.0.get(key).is_ok()).count(), handlers);
        }
    });
}

#[test]
fn a_hub_of_lazy_spokes_is_shallow_too() {
    struct Hub(Vec<Lazy<Spoke>>);
    struct Spoke(Arc<Hub>);

    with_timeout(|| {
        let container = build(|services| {
            (0..300).for_each(|_| _ = services.factory(Singleton, Spoke));
            services.factory(Singleton, Hub);
        });
        let hub = container.resolve::<Hub>().unwrap();
        assert_eq!(hub.0.iter().filter(|spoke| Arc::ptr_eq(&spoke.0, &hub)).count(), 300);
    });
}

#[test]
fn handlers_that_hold_the_bus_through_a_helper_of_their_own_are_shallow() {
    struct Publisher(Arc<Bus>);
    build(|services| {
        services.factory(Singleton, Bus);
        for key in 0..300_usize {
            services.factory(Singleton, Publisher).keyed(key);
            let handler = |publisher: Arc<Publisher>| Handler(Arc::clone(&publisher.0));
            services.factory(Singleton, handler).keyed(key).with_key::<Publisher>(key);
        }
    });
}

#[test]
fn a_long_chain_inside_a_wide_loop_is_too_deep_and_the_message_shows_that_chain() {
    struct Stage(Arc<Bus>);
    let with_chain = |length: usize| {
        move |services: &mut Registry| {
            bus(services, Singleton, 300);
            services.factory(Singleton, Stage).keyed(length);
            for key in 0..length {
                let stage = |next: Arc<Stage>| Stage(Arc::clone(&next.0));
                services.factory(Singleton, stage).keyed(key).with_key::<Stage>(key + 1);
            }
            let handler = |first: Arc<Stage>| Handler(Arc::clone(&first.0));
            services.factory(Singleton, handler).keyed(300_usize).with_key::<Stage>(0_usize);
        }
    };
    assert_eq!(problems(with_chain(200)), []);
    assert_eq!(problems(with_chain(300)), [TooDeep]);
    let message = rejection(with_chain(300)).to_string();
    assert!(message.lines().filter(|line| line.contains("needs `Stage`")).count() > 5, "{message}");
}

#[test]
fn a_long_chain_behind_a_shortcut_in_its_loop_is_too_deep() {
    struct Hub(Keyed<usize, Stage>);
    struct Stage(Lazy<Stage>, Provider<Hub>);

    for is_reversed in [false, true] {
        let found = problems(|services| {
            services.factory(Singleton, Hub);
            for step in 0..400_usize {
                let key = if is_reversed { 399 - step } else { step };
                services.factory(Singleton, Stage).keyed(key).with_key::<Stage>((key + 1).min(399));
            }
        });
        assert_eq!(found, [TooDeep]);
    }
}

#[test]
fn a_long_chain_inside_a_loop_of_lazy_edges_is_too_deep_in_any_order() {
    const LENGTH: usize = 2000;
    struct Hub(Vec<Lazy<dyn Named>>);
    struct Stage(Lazy<Hub>, Option<Lazy<Stage>>);

    let orders: [fn(usize) -> usize; 3] = [|n| n, |n| LENGTH - 1 - n, |n| n * 617 % LENGTH];
    for (order, hub_at) in orders.into_iter().flat_map(|it| [0, 900, LENGTH - 1].map(|at| (it, at)))
    {
        let found = problems(|services| {
            for step in 0..LENGTH {
                if step == hub_at {
                    services.factory(Singleton, Hub);
                }
                let key = order(step);
                services.factory(Singleton, Stage).keyed(key).with_key::<Stage>(key + 1);
                let entrance = services.factory(Singleton, |_: Lazy<Stage>| "entrance");
                entrance.provides::<dyn Named>().with_key::<Stage>(key);
            }
        });
        assert_eq!(found, [TooDeep]);
    }
}
