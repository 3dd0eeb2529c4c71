use std::sync::Arc;

use futures::FutureExt;
use tenon_di::prelude::*;

use crate::support::*;

/// The allocations of `work` on its second run, and their bytes.
fn cost<T>(work: impl Fn() -> T) -> (u64, u64) {
    work();
    let counted = allocation_counter::measure(|| drop(work()));
    (counted.count_total, counted.bytes_total)
}

fn allocations<T>(work: impl Fn() -> T) -> u64 {
    cost(work).0
}

#[test]
fn a_warm_service_is_resolved_without_allocating() {
    for lifetime in [Singleton, Scoped] {
        let scope = build(|services| {
            services.factory(lifetime, || "a").provides::<dyn Named>();
            services.factory(lifetime, || 0_u8).keyed("key");
            services.async_factory(lifetime, async || "0".parse::<u16>());
        })
        .scope();
        let counts = [
            allocations(|| scope.resolve::<dyn Named>().unwrap()),
            allocations(|| scope.get::<dyn Named>().unwrap()),
            allocations(|| scope.resolve_keyed::<u8>("key").unwrap()),
            allocations(|| scope.resolve_optional::<bool>().unwrap()),
            allocations(|| scope.resolve_async::<dyn Named>().now_or_never().unwrap().unwrap()),
            allocations(|| scope.resolve_async::<u16>().now_or_never().unwrap().unwrap()),
            allocations(|| {
                scope
                    .call(
                        |_: Arc<dyn Named>,
                         _: Lazy<u16>,
                         _: Provider<u16>,
                         _: Keyed<String, u8>,
                         _: Scopes| (),
                    )
                    .unwrap();
            }),
        ];
        assert_eq!(counts, [0; 7]);
    }
}

#[test]
fn a_constructor_allocates_what_a_derived_struct_does() {
    #[derive(Injectable)]
    struct Derived(Arc<u8>, #[inject(clone)] u16);
    struct Constructed(Arc<u8>, u16);
    #[tenon_di::injectable]
    impl Constructed {
        fn new(shared: Arc<u8>, lent: &dyn Named) -> Result<Self, std::num::TryFromIntError> {
            Ok(Self(shared, size_of_val(lent).try_into()?))
        }
    }
    let container = build(|services| {
        services.instance(0_u8);
        services.instance(0_u16);
        services.instance("a").provides::<dyn Named>();
        services.add::<Derived>(Transient);
        services.add::<Constructed>(Transient);
    });
    let constructed = cost(|| container.resolve::<Constructed>().unwrap());
    assert_eq!(constructed, cost(|| container.resolve::<Derived>().unwrap()));
    assert_eq!(constructed.0, 1);
}

#[test]
fn a_transient_allocates_only_itself() {
    let container = build(|services| {
        services.instance(0_u8);
        services.factory(Transient, |_: Arc<u8>| "a").provides::<dyn Named>();
        services.factory(Transient, || Arc::new(0_u16)).flatten();
        services.factory(Transient, |_: Arc<dyn Named>, _: Arc<u16>, _: Lazy<u8>| 0_u32);
    });
    assert_eq!(allocations(|| container.resolve::<dyn Named>().unwrap()), 1);
    assert_eq!(allocations(|| container.resolve::<u16>().unwrap()), 1);
    assert_eq!(allocations(|| container.resolve::<u32>().unwrap()), 3);
    assert_eq!(
        allocations(|| container.resolve_async::<u32>().now_or_never().unwrap().unwrap()),
        3
    );
}

#[test]
fn a_transient_with_several_views_allocates_only_itself_unless_it_is_flattened() {
    let container = build(|services| {
        services.factory(Transient, || "a").provides::<dyn Named>().and_self();
        services
            .factory(Transient, || Arc::new(0_u16))
            .flatten()
            .provides_with::<dyn Send + Sync>(|s| s)
            .and_self();
    });
    assert_eq!(allocations(|| container.resolve::<dyn Named>().unwrap()), 1);
    assert_eq!(allocations(|| container.resolve::<u16>().unwrap()), 2);
}

#[test]
fn a_collection_allocates_only_its_vector() {
    let container = build(|services| (0..9_u8).for_each(|number| _ = services.instance(number)));
    assert_eq!(allocations(|| container.resolve_all::<u8>().unwrap()), 1);
    assert_eq!(allocations(|| container.call(|all: Vec<Arc<u8>>| all).unwrap()), 1);
}

#[test]
fn a_hydrated_read_allocates_nothing() {
    let lazy = build(|services| _ = services.factory(Transient, || 0_u8))
        .call(|lazy: Lazy<u8>| lazy)
        .unwrap();
    let field = Hydrated::default();
    assert_eq!((allocations(|| *lazy), allocations(|| field.get_or_load(|| Box::new(1)))), (0, 0));
}

/// The cost of a request that builds `used` of `registered` scoped services.
fn request(registered: usize, used: usize) -> (u64, u64) {
    let container = build(|services| {
        (0..registered).for_each(|key| {
            _ = services.factory(Scoped, || "a").provides::<dyn Named>().keyed(key);
        });
    });
    cost(|| {
        let scope = container.scope();
        (0..used).for_each(|step| {
            _ = scope.resolve_keyed::<dyn Named>(&(step * (registered / used))).unwrap();
        });
        scope.close().now_or_never().unwrap().unwrap();
    })
}

#[test]
fn a_request_costs_the_same_however_many_scoped_services_are_registered() {
    assert_eq!(request(10, 3), request(1000, 3));
    assert_eq!(request(1000, 3).0, 3 + 1);
    assert_eq!(request(1000, 8).0, 8 + 1);
    assert_eq!(request(1000, 16).0, 16 + 2);
}

#[test]
fn a_request_in_a_tenant_allocates_what_a_plain_one_does_and_finding_the_tenant_nothing() {
    let container = build(|services| {
        stories::levels(services);
        services.factory(Scoped, || 0_u8).per::<stories::Tenant>();
        services.factory(Scoped, |shared: Arc<u8>| u16::from(*shared));
    });
    let tenant = || container.enter_shared(stories::Tenant("acme")).unwrap();
    assert_eq!(allocations(tenant), 0);
    assert_eq!(allocations(|| tenant().scope().unwrap().resolve::<u16>().unwrap()), 1 + 1);
}

#[test]
fn a_build_allocates_three_times_for_each_service() {
    #[derive(Injectable)]
    struct Service(Arc<u8>, Arc<u8>, Arc<u8>);

    let of_build = |services: usize| {
        allocations(|| {
            build(|registry| {
                registry.instance(0_u8);
                for _ in 0..services {
                    registry.add::<Service>(Singleton);
                }
            })
        })
    };
    // Its needs, its declaration and its node. The lists of all services each grow a few times.
    let added = of_build(2000) - of_build(1000);
    assert!((3000..3020).contains(&added), "1000 services allocate {added} times");
}
