//! Large graphs. Anything quadratic or exponential here would run into the timeout.

use std::sync::Arc;

use tenon_di::prelude::*;

use crate::support::*;

const MANY: usize = 100_000;

#[test]
fn a_hundred_thousand_registrations_build_start_and_resolve() {
    with_timeout(|| {
        let container = build(|services| {
            services.instance(0_usize).keyed(0_usize);
            for key in 1..MANY {
                services
                    .factory(Singleton, |parent: Arc<usize>| *parent + 1)
                    .keyed(key)
                    .with_key::<usize>(key / 2);
            }
        });
        futures::executor::block_on(container.start()).unwrap();
        assert_eq!(*container.resolve_keyed::<usize>(&(MANY - 1)).unwrap(), 17);
    });
}

#[test]
fn a_chain_or_a_cycle_of_a_hundred_thousand_is_one_short_problem() {
    with_timeout(|| {
        for (last_needs, expected) in [(MANY, ErrorKind::TooDeep), (0, ErrorKind::Cycle)] {
            let rejected = rejection(|services| {
                for key in 0..MANY {
                    let next = if key + 1 == MANY { last_needs } else { key + 1 };
                    services.factory(Singleton, |_: Arc<u8>| 0_u8).keyed(key).with_key::<u8>(next);
                }
                services.instance(0_u8).keyed(MANY);
            });
            assert_eq!(
                rejected.problems().iter().map(tenon_di::Error::kind).collect::<Vec<_>>(),
                [expected]
            );
            assert!(rejected.to_string().lines().count() < 25);
            assert!(rejected.graph().to_string().len() < MANY * 200);
        }
    });
}

#[test]
fn many_rivals_with_many_consumers_are_compared_once() {
    with_timeout(|| {
        for has_primary in [true, false] {
            let found = problems(|services| {
                for _ in 0..MANY / 2 {
                    services.instance(0_u8);
                    services.factory(Singleton, |_: Arc<u8>| 0_u16);
                }
                if has_primary {
                    services.instance(1_u8).primary();
                }
            });
            assert_eq!(found.len(), usize::from(!has_primary));
        }
    });
}

#[test]
fn many_modules_with_a_private_registration_of_one_type_each_see_their_own() {
    with_timeout(|| {
        let container = build(|services| {
            for number in 0..MANY / 2 {
                services.install(|services| {
                    services.instance(number).private();
                    let sum = |one: Arc<usize>, all: Vec<Arc<usize>>| (*one, all.len());
                    services.factory(Singleton, sum).keyed(number);
                });
            }
        });
        assert_eq!(*container.resolve_keyed::<(usize, usize)>(&777_usize).unwrap(), (777, 1));
    });
}

/// 250 levels of 40 services, each of which needs two of the level below: 2^250 paths.
fn diamonds(services: &mut Registry, lifetime: Lifetime) {
    for level in 0..250 {
        for column in 0..40 {
            let registration =
                services.factory(lifetime, |_: Arc<dyn Named>, _: Arc<&'static str>| "node");
            let registration =
                registration.provides::<dyn Named>().and_self().keyed((level, column));
            registration
                .with_key::<dyn Named>((level + 1, column))
                .with_key::<&str>((level + 1, (column + 1) % 40));
        }
    }
}

fn floor(services: &mut Registry, lifetime: Lifetime) {
    for column in 0..40 {
        let registration = services.async_factory(lifetime, |_: Arc<u8>| later("floor"));
        registration.provides::<dyn Named>().and_self().keyed((250, column));
    }
}

#[test]
fn a_dense_diamond_checks_resolves_and_prints_in_linear_time_and_space() {
    with_timeout(|| {
        let container = build(|services| {
            diamonds(services, Scoped);
            floor(services, Scoped);
            services.instance(0_u8);
        });
        futures::executor::block_on(container.scope().resolve_keyed_async::<dyn Named>(&(0, 0)))
            .unwrap();
        let tree = container.graph().to_string();
        assert!(tree.lines().count() < 3 * 251 * 40 && tree.lines().all(|line| line.len() < 250));
    });
}

#[test]
fn the_problems_of_a_dense_diamond_stay_short() {
    with_timeout(|| {
        let rejected = rejection(|services| {
            diamonds(services, Transient);
            floor(services, Scoped);
            services.factory(Singleton, |_: Arc<dyn Named>| ()).with_key::<dyn Named>((0, 0));
        });
        assert_eq!(
            rejected.problems().iter().map(tenon_di::Error::kind).collect::<Vec<_>>(),
            [ErrorKind::Missing, ErrorKind::Captive]
        );
        assert!(rejected.to_string().lines().count() < 40, "{rejected}");
    });
}

#[test]
fn thousands_of_overlays_each_on_the_last_resolve_and_drop() {
    with_timeout(|| {
        let base = build(|services| _ = services.instance(7_u8));
        let last = (0..5000).fold(base, |base, _| base.overlay().build().unwrap());
        assert_eq!(last.get::<u8>().unwrap(), &7);
    });
}
