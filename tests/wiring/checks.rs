use std::sync::Arc;

use ErrorKind::{Ambiguous, Captive, Cycle, Missing, NoEffect, TooDeep};
use tenon_di::prelude::*;

use crate::support::*;

#[derive(Injectable)]
struct Holds<D>(D);

/// A transient consumer of `u8` that a `Factory` can build.
type Made = Holds<Arc<u8>>;

/// Registers a consumer of `u8` in each shape that requires one.
const REQUIRING: [fn(&mut Registry, Lifetime); 5] = [
    |services, lifetime| _ = services.add::<Holds<Arc<u8>>>(lifetime),
    |services, lifetime| _ = services.add::<Holds<Lazy<u8>>>(lifetime),
    |services, lifetime| _ = services.add::<Holds<Provider<u8>>>(lifetime),
    |services, lifetime| _ = services.add::<Holds<Factory<Made>>>(lifetime),
    |services, lifetime| _ = services.async_factory(lifetime, |_: (Scopes, Arc<u8>)| later('a')),
];

const OPTIONAL: [fn(&mut Registry, Lifetime); 2] = [
    |services, lifetime| _ = services.add::<Holds<Option<Arc<u8>>>>(lifetime),
    |services, lifetime| _ = services.add::<Holds<Option<Lazy<u8>>>>(lifetime),
];

const COLLECTING: [fn(&mut Registry, Lifetime); 2] = [
    |services, lifetime| _ = services.add::<Holds<Vec<Arc<u8>>>>(lifetime),
    |services, lifetime| _ = services.add::<Holds<Vec<Lazy<u8>>>>(lifetime),
];

#[test]
fn build_constructs_nothing_and_reports_every_problem_in_a_stable_order() {
    let counter = Counter::default();
    let broken = |services: &mut Registry| {
        services.factory(Singleton, counter.factory());
        services.factory(Singleton, |_: Arc<usize>, _: Arc<String>, _: Arc<u8>, _: Arc<u16>| 'a');
        services.instance(1_u8);
        services.instance(2_u8);
        services.factory(Scoped, || 0_u16);
        services.factory(Transient, |_: Arc<u32>| 0_u32);
    };
    assert_eq!(problems(broken), [Missing, Ambiguous, Captive, Cycle]);
    assert_eq!(rejection(broken).to_string(), rejection(broken).to_string());
    build(|services| _ = services.factory(Singleton, counter.factory()));
    assert_eq!(counter.get(), 0);
}

#[test]
fn a_required_dependency_is_missing_in_any_shape_and_lifetime() {
    for lifetime in LIFETIMES {
        for consumer in REQUIRING {
            assert_eq!(problems(|services| consumer(services, lifetime)), [Missing]);
        }
        for consumer in OPTIONAL.into_iter().chain(COLLECTING) {
            assert_eq!(problems(|services| consumer(services, lifetime)), []);
        }
    }
}

#[test]
fn one_cause_is_one_problem_however_many_consumers_it_has() {
    assert_eq!(
        problems(|services| REQUIRING.iter().for_each(|consumer| consumer(services, Scoped))),
        [Missing]
    );
}

#[test]
fn option_does_not_hide_a_registered_service_that_is_broken() {
    let found = problems(|services| {
        OPTIONAL[0](services, Singleton);
        services.factory(Singleton, |_: Arc<String>| 0_u8);
    });
    assert_eq!(found, [Missing]);

    let container = build(|services| _ = services.try_factory(Singleton, || "x".parse::<u8>()));
    assert_eq!(kind(container.resolve_optional::<u8>()), ErrorKind::Construction);
    assert_eq!(kind(container.call(|_: Option<Arc<u8>>| ())), ErrorKind::Construction);
}

#[test]
fn a_single_dependency_is_ambiguous_without_exactly_one_primary() {
    for consumer in REQUIRING.into_iter().chain(OPTIONAL) {
        for (primaries, expected) in [(0, &[Ambiguous][..]), (1, &[]), (2, &[Ambiguous])] {
            let found = problems(|services| {
                consumer(services, Singleton);
                for number in 0..3_u8 {
                    let registration = services.instance(number);
                    if number < primaries {
                        registration.primary();
                    }
                }
            });
            assert_eq!(found, expected);
        }
    }
}

#[test]
fn an_ambiguity_names_every_site_and_direct_resolution_is_ambiguous_too() {
    let mut services = Registry::new();
    let first = (services.instance(1_u8), line!()).1;
    let second = (services.instance(2_u8), line!()).1;
    let container = services.build().unwrap();

    for error in [
        error(container.resolve::<u8>()),
        error(container.get::<u8>()),
        error(container.resolve_optional::<u8>()),
    ] {
        assert_eq!(error.kind(), Ambiguous);
        assert_mentions(error, &[&format!("checks.rs:{first}"), &format!("checks.rs:{second}")]);
    }
}

#[test]
fn a_singleton_is_captive_by_any_route_to_a_scoped_service() {
    for consumer in REQUIRING.into_iter().chain(OPTIONAL).chain(COLLECTING) {
        let direct = |lifetime| {
            problems(|services| {
                consumer(services, lifetime);
                services.scope_value::<u8>();
            })
        };
        assert_eq!(
            [direct(Singleton), direct(Scoped), direct(Transient)],
            [vec![Captive], vec![], vec![]]
        );

        let through_transients = problems(|services| {
            consumer(services, Singleton);
            services.factory(Transient, |_: Provider<u16>| 0_u8);
            services.factory(Transient, |_: Lazy<u8>, _: Keyed<char, u32>| 0_u16);
            services.factory(Scoped, || 0_u32).keyed('k');
        });
        assert_eq!(through_transients, [Captive]);
    }
}

#[test]
fn a_captive_is_reported_for_the_singleton_at_fault_once_for_each_scoped_service() {
    let found = problems(|services| {
        services.factory(Scoped, || 0_u8);
        services.factory(Scoped, || 0_u16);
        services.factory(Transient, |_: Arc<u8>| 0_u32);
        services.factory(Singleton, |_: Arc<u8>, _: Arc<u32>, _: Arc<u16>| 'a');
        services.factory(Singleton, |_: Arc<char>| true);
    });
    assert_eq!(found, [Captive, Captive]);
}

/// `u8` needs `u16`, which needs `u8` in the shape `D`.
fn looped<D: Dependency>(first: Lifetime, second: Lifetime) -> Vec<ErrorKind> {
    problems(|services| {
        services.factory(first, |_: Arc<u16>| 0_u8);
        services.factory(second, |_: D| 0_u16);
    })
}

#[test]
fn a_loop_of_eager_edges_is_one_cycle() {
    for lifetime in LIFETIMES {
        assert_eq!(looped::<Arc<u8>>(lifetime, lifetime), [Cycle]);
        assert_eq!(looped::<Option<Arc<u8>>>(lifetime, lifetime), [Cycle]);
        assert_eq!(looped::<Vec<Arc<u8>>>(lifetime, lifetime), [Cycle]);
        assert_eq!(
            problems(|services| _ = services.factory(lifetime, |_: Vec<Arc<u8>>| 0_u8)),
            [Cycle]
        );
    }
}

#[test]
fn a_loop_through_a_provider_is_fine() {
    for lifetime in LIFETIMES {
        assert_eq!(looped::<Provider<u8>>(lifetime, lifetime), []);
        assert_eq!(looped::<Factory<Made>>(lifetime, lifetime), []);
    }
}

#[test]
fn a_loop_through_a_lazy_is_a_cycle_only_if_it_would_leak_on_every_scope() {
    for (first, second) in [(Singleton, Singleton), (Transient, Transient), (Singleton, Transient)]
    {
        assert_eq!(looped::<Lazy<u8>>(first, second), []);
    }
    for (first, second) in [(Scoped, Scoped), (Scoped, Transient), (Transient, Scoped)] {
        assert_eq!(looped::<Lazy<u8>>(first, second), [Cycle]);
        assert_eq!(looped::<Vec<Lazy<u8>>>(first, second), [Cycle]);
    }
    assert_mentions(
        rejection(|services| _ = services.factory(Scoped, |_: Lazy<u8>| 0_u8)),
        &["`Provider`"],
    );
}

#[test]
fn a_hook_that_would_never_run_is_an_error() {
    let with_start =
        |lifetime| problems(|services| _ = services.factory(lifetime, || 0).on_start(async |_| ()));
    let with_stop =
        |lifetime| problems(|services| _ = services.factory(lifetime, || 0).on_stop(async |_| ()));
    assert_eq!(LIFETIMES.map(with_start), [vec![], vec![NoEffect], vec![NoEffect]]);
    assert_eq!(LIFETIMES.map(with_stop), [vec![], vec![], vec![NoEffect]]);
}

#[test]
fn a_modifier_that_can_have_no_effect_is_an_error() {
    #[derive(Injectable)]
    struct KeyedScopes(#[inject(key = 1)] Scopes);

    let mistakes: [fn(&mut Registry); 9] = [
        |services| _ = services.instance(0_u8).replacing(),
        |services| services.decorate_with(|inner: Arc<u8>| inner),
        |services| _ = services.factory(Singleton, || 0).with(1_u8),
        |services| _ = services.add::<Made>(Singleton).with(1_u8).with(2_u8),
        |services| _ = services.factory(Singleton, || 0).with_key::<u8>(1),
        |services| _ = services.instance(0_u8).keyed(1).keyed(2),
        |services| _ = services.instance(0_u8).replacing().fallback(),
        |services| _ = services.add::<KeyedScopes>(Singleton),
        |services| _ = services.add::<Holds<Keyed<&'static str, u8>>>(Singleton),
    ];
    for mistake in mistakes {
        assert_eq!(problems(mistake), [NoEffect]);
    }
}

/// Registers `Link`s 0 to `dependencies`, each but the last of which needs the next.
fn chain<D: Dependency + Send + Sync>(
    services: &mut Registry,
    lifetime: Lifetime,
    dependencies: usize,
    wrap: fn(D) -> Link,
) {
    for key in 0..dependencies {
        services.factory(lifetime, wrap).keyed(key).with_key::<Link>(key + 1);
    }
    services.factory(lifetime, || Link(None)).keyed(dependencies);
}

struct Link(Option<Box<dyn Send + Sync>>);

fn holding<D: Send + Sync + 'static>(next: D) -> Link {
    Link(Some(Box::new(next)))
}

fn forcing(next: Lazy<Link>) -> Link {
    Lazy::get(&next).unwrap();
    holding(next)
}

#[test]
fn a_chain_of_more_than_256_dependencies_is_too_deep_deferred_ones_included() {
    assert_eq!(
        problems(|services| chain::<Arc<Link>>(services, Transient, 257, holding)),
        [TooDeep]
    );
    assert_eq!(
        problems(|services| chain::<Lazy<Link>>(services, Singleton, 257, holding)),
        [TooDeep]
    );
    assert_eq!(
        problems(|services| chain::<Provider<Link>>(services, Scoped, 300, holding)),
        [TooDeep]
    );
}

#[test]
fn a_loop_counts_as_its_size() {
    let ring = |size: usize, has_consumer: bool| {
        problems(|services| {
            for key in 0..size {
                services
                    .factory(Singleton, holding::<Provider<Link>>)
                    .keyed(key)
                    .with_key::<Link>((key + 1) % size);
            }
            if has_consumer {
                services.factory(Singleton, holding::<Arc<Link>>).with_key::<Link>(0_usize);
            }
        })
    };
    assert_eq!([ring(256, false), ring(255, true)], [[], []]);
    assert_eq!([ring(257, false), ring(256, true)], [[TooDeep], [TooDeep]]);
}

#[test]
fn a_loop_adds_its_size_to_the_longest_chain_that_leaves_it() {
    let ring_with_tail = |tail: u16| {
        problems(|services| {
            services.instance(());
            services.instance(0_u16).keyed(0_u16);
            for key in 1..tail {
                services
                    .factory(Singleton, |_: Arc<u16>| 0_u16)
                    .keyed(key)
                    .with_key::<u16>(key - 1);
            }
            for key in 0..200 {
                services
                    .factory(Singleton, |_: Arc<u16>, _: Provider<u8>, _: Arc<()>| 0_u8)
                    .keyed(key)
                    .with_key::<u8>((key + 1) % 200)
                    .with_key::<u16>(tail - 1);
            }
        })
    };
    assert_eq!(ring_with_tail(56), []);
    assert_eq!(ring_with_tail(57), [TooDeep]);
}

#[test]
fn separate_chains_are_separate_problems_and_a_late_plan_counts_what_came_before() {
    #[derive(Injectable)]
    struct OneMore(Keyed<usize, Link>);

    let found = problems(|services| {
        chain::<Arc<Link>>(services, Transient, 260, holding);
        (0..260).for_each(|key| {
            _ = services.factory(Singleton, |_: Arc<u8>| 0_u8).keyed(key).with_key::<u8>(key + 1);
        });
        services.instance(0_u8).keyed(260);
    });
    assert_eq!(found, [TooDeep, TooDeep]);

    let container = build(|services| chain::<Arc<Link>>(services, Transient, 256, holding));
    assert_eq!(kind(container.create::<OneMore>()), TooDeep);
}

#[test]
fn a_call_or_a_requirement_may_ask_for_the_longest_chain() {
    with_timeout(|| {
        let container = build(|services| {
            chain::<Arc<Link>>(services, Transient, 256, holding);
            services.require::<Keyed<usize, Link>>();
        });
        container.call(|links: Keyed<usize, Link>| links.get(&0)).unwrap().unwrap();
    });
}

#[test]
fn the_longest_chain_resolves_and_drops_on_a_2_mib_stack() {
    traces::install();
    with_timeout(|| {
        for lifetime in LIFETIMES {
            let eager = build(|services| chain::<Arc<Link>>(services, lifetime, 256, holding));
            let lazy = build(|services| chain(services, lifetime, 256, forcing));
            for container in [eager, lazy] {
                let head = container.scope().resolve_keyed::<Link>(&0_usize).unwrap();
                drop(container);
                assert!(head.0.is_some());
            }
        }
    });
}

#[test]
fn the_longest_async_chain_resolves_on_a_2_mib_stack() {
    with_timeout(|| {
        for lifetime in LIFETIMES {
            let eager = |next: Arc<Link>| later(holding(next));
            let lazy = async |next: Lazy<Link>| Lazy::get_async(&next).await.map(|_| Link(None));
            let scope = build(|services| {
                for key in 0..256 {
                    services.async_factory(lifetime, eager).keyed(key).with_key::<Link>(key + 1);
                    services
                        .async_factory(lifetime, lazy)
                        .keyed(key + 1000)
                        .with_key::<Link>(key + 1001);
                }
                services.async_factory(lifetime, || later(Link(None))).keyed(256);
                services.async_factory(lifetime, || later(Link(None))).keyed(1256);
            })
            .scope();
            for head in [0, 1000] {
                futures::executor::block_on(scope.resolve_keyed_async::<Link>(&head)).unwrap();
            }
        }
    });
}
