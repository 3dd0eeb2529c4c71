use std::sync::Arc;

use tenon_di::prelude::*;

use crate::support::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Region {
    North,
    South,
}

fn keyed() -> Container {
    build(|services| {
        services.instance("plain").provides::<dyn Named>();
        services.instance("str").provides::<dyn Named>().keyed("a");
        services.instance("string").provides::<dyn Named>().keyed(String::from("b"));
        services.instance("north").provides::<dyn Named>().keyed(Region::North);
        services.instance("byte").provides::<dyn Named>().keyed(1_u8);
        services.instance("signed").provides::<dyn Named>().keyed(1_i8);
    })
}

#[test]
fn str_and_string_are_one_key_and_other_types_are_all_distinct() {
    let container = keyed();
    let from_request = String::from("a b");
    let found = [
        container.resolve_keyed::<dyn Named>(&from_request[..1]),
        container.resolve_keyed(&String::from("a")),
        container.resolve_keyed(&"b"),
        container.resolve_keyed(&Region::North),
        container.resolve_keyed(&1_u8),
        container.resolve_keyed(&1_i8),
    ];
    assert_eq!(
        names(&found.map(Result::unwrap)),
        ["str", "str", "string", "north", "byte", "signed"]
    );
}

#[test]
fn an_unknown_key_is_missing_and_names_the_type_the_key_and_the_keys_that_exist() {
    let container = keyed();
    let regions = container.call(|regions: Keyed<Region, dyn Named>| regions).unwrap();
    let at_build = rejection(|services| {
        services.instance("north").provides::<dyn Named>().keyed(Region::North);
        services.factory(Singleton, |_: Lazy<dyn Named>| ()).with_key::<dyn Named>(Region::South);
    });
    let at_run = [
        error(container.resolve_keyed::<dyn Named>(&Region::South)),
        error(regions.get(&Region::South)),
    ];
    for missing in at_run.iter().chain(at_build.problems()) {
        assert_eq!(missing.kind(), ErrorKind::Missing);
        assert_mentions(missing, &["dyn Named", "South", "North"]);
    }
}

#[test]
fn keyed_and_unkeyed_lookups_never_see_each_other() {
    assert_eq!(names(&keyed().resolve_all().unwrap()), ["plain"]);
    let container = build(|services| {
        services.instance(1_u8).keyed("only").primary();
        services.instance(1_u16);
    });
    assert_eq!(kind(container.resolve::<u8>()), ErrorKind::Missing);
    assert_eq!(kind(container.resolve_keyed::<u16>("only")), ErrorKind::Missing);
    assert!(!container.contains::<u8>());
}

#[test]
fn two_registrations_under_one_key_are_always_one_ambiguity() {
    for has_consumer in [false, true] {
        let found = problems(|services| {
            services.instance(1_u8).keyed("a").primary();
            services.instance(2_u8).keyed(String::from("a"));
            if has_consumer {
                services.factory(Singleton, |_: Arc<u8>| ()).with_key::<u8>("a");
            }
        });
        assert_eq!(found, [ErrorKind::Ambiguous]);
    }
}

#[test]
fn a_key_on_a_field_applies_to_any_shape() {
    #[derive(Injectable)]
    struct Fields {
        #[inject(key = "a")]
        eager: Arc<dyn Named>,
        #[inject(key = Region::North)]
        lazy: Lazy<dyn Named>,
        #[inject(key = 1_u8)]
        provider: Provider<dyn Named>,
        #[inject(key = "b")]
        all: Vec<Arc<dyn Named>>,
        #[inject(key = Region::South)]
        absent: Option<Arc<dyn Named>>,
    }
    #[derive(Injectable)]
    struct Unknown(#[inject(key = "unknown")] Vec<Arc<dyn Named>>);

    let Fields { eager, lazy, provider, all, absent } = keyed().create().unwrap();
    assert_eq!(
        [eager.name(), lazy.name(), provider.get().unwrap().name(), all[0].name()],
        ["str", "north", "byte", "string"]
    );
    assert!(absent.is_none());
    assert_eq!(kind(keyed().create::<Unknown>()), ErrorKind::Missing);
}

#[test]
fn keyed_lists_its_keys_without_building_and_builds_only_the_one_asked_for() {
    let counter = Counter::default();
    let scope = build(|services| {
        services.factory(Scoped, counter.factory()).keyed("z");
        services.factory(Transient, counter.factory()).keyed(String::from("a"));
        services.factory(Singleton, counter.factory()).keyed(1);
    })
    .scope();
    let choices = scope.call(|choices: Keyed<String, usize>| choices).unwrap();
    assert!(choices.keys().eq(["z", "a"]));
    assert_eq!(counter.get(), 0);
    assert_eq!(["z", "a", "z", "a"].map(|key| *choices.get(key).unwrap()), [0, 1, 0, 2]);

    drop(scope);
    assert_eq!((kind(choices.get("z")), *choices.get("a").unwrap()), (ErrorKind::Closed, 3));
}

#[test]
fn with_and_with_key_rewire_one_consumer_only() {
    #[derive(Injectable)]
    struct Store(Arc<u8>, Lazy<u8>);

    let container = build(|services| {
        services.instance(0_u8);
        services.instance(1_u8).keyed("one");
        services.add::<Store>(Transient);
        services.add::<Store>(Transient).with_key::<u8>("one");
        services.add::<Store>(Transient).with(2_u8);
    });
    let stores = container.resolve_all::<Store>().unwrap();
    assert_eq!(
        stores.iter().map(|store| (*store.0, *store.1)).collect::<Vec<_>>(),
        [(0, 0), (1, 1), (2, 2)]
    );
    assert_eq!(container.resolve_all::<u8>().unwrap(), [Arc::new(0)]);
}

#[test]
fn a_key_that_equals_nothing_is_one_problem_even_for_a_keyed() {
    #[derive(Clone, Debug)]
    struct Unequal;
    impl PartialEq for Unequal {
        fn eq(&self, _: &Self) -> bool {
            false
        }
    }
    impl Eq for Unequal {}
    impl std::hash::Hash for Unequal {
        fn hash<H: std::hash::Hasher>(&self, _: &mut H) {}
    }
    let keyed = |services: &mut Registry| {
        services.instance(0_u8).keyed(Unequal);
        services.require::<Keyed<Unequal, u8>>();
    };
    assert_eq!(problems(keyed), [ErrorKind::NoEffect]);
}

#[test]
fn duplicates_are_one_problem_whatever_else_ties_with_them() {
    let found = problems(|services| {
        services.instance(0_u8).keyed("key").only_for::<u16>();
        services.instance(1_u8).keyed("key");
        services.instance(2_u8).keyed("key");
        services.factory(Singleton, |_: Arc<u8>| 0_u16).with_key::<u8>("key");
    });
    assert_eq!(found, [ErrorKind::Ambiguous]);
}

#[test]
fn contains_and_an_unknown_key_do_not_wait_for_the_table() {
    /// The graph prints keys while it holds the table, so this can keep it locked.
    #[derive(Clone, PartialEq, Eq, Hash)]
    struct Slow;
    static PRINTING: std::sync::Barrier = std::sync::Barrier::new(2);
    impl std::fmt::Debug for Slow {
        fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            PRINTING.wait();
            PRINTING.wait();
            f.write_str("Slow")
        }
    }

    with_timeout(|| {
        let container = build(|services| {
            services.instance('x').keyed(Slow);
            services.instance(1_u8).keyed("one");
            services.instance(2_u8).keyed("hidden").private();
            services.instance(3_u16);
        });
        let ask = |key: &str| {
            assert!(container.contains::<u16>() && !container.contains::<u8>());
            assert!(container.contains_keyed::<u8>("one") && !container.contains_keyed::<u8>(key));
            assert_mentions(error(container.resolve_keyed::<u8>(key)), &[key, r#""one""#]);
            assert_eq!(kind(container.resolve_keyed::<u8>("hidden")), ErrorKind::Forbidden);
            assert_eq!(kind(container.resolve_keyed::<u32>(key)), ErrorKind::Missing);
        };
        ask("first");
        std::thread::scope(|threads| {
            threads.spawn(|| container.graph());
            PRINTING.wait();
            ask("never seen before");
            PRINTING.wait();
        });
    });
}

#[test]
fn a_keyed_reaches_a_levels_services_after_the_request_that_built_it_has_ended() {
    struct Tenant;
    let container = build(|services| {
        services.level::<Tenant>();
        services.factory(Scoped, || 1_u8).keyed(1).per::<Tenant>();
        services.factory(Scoped, || 2_u8).keyed(2);
    });
    let tenant = container.enter(Tenant).unwrap();
    let keyed = tenant.scope().unwrap().call(|keyed: Keyed<i32, u8>| keyed).unwrap();
    assert_eq!((*keyed.get(&1).unwrap(), kind(keyed.get(&2))), (1, ErrorKind::Closed));
}
