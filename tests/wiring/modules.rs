use std::sync::Arc;

use ErrorKind::Forbidden;
use tenon_di::prelude::*;

use crate::support::*;

#[derive(Injectable)]
struct Holds<D>(D);

fn shared(services: &mut Registry) {
    services.instance(0_u8);
}

#[test]
fn install_may_borrow_and_always_runs_and_install_once_runs_once_per_registry() {
    let mut runs = 0;
    let container = build(|services| {
        for _ in 0..2 {
            services.install(|services| {
                runs += 1;
                services.install_once(shared);
            });
        }
    });
    assert_eq!((runs, container.resolve_all::<u8>().unwrap().len()), (2, 1));
    assert!(build(|services| services.install_once(shared)).contains::<u8>());
}

#[test]
fn a_restricted_service_is_forbidden_to_others_in_every_shape() {
    let consumers: [fn(&mut Registry); 7] = [
        |services| _ = services.add::<Holds<Arc<u8>>>(Singleton),
        |services| _ = services.add::<Holds<Option<Arc<u8>>>>(Scoped),
        |services| _ = services.add::<Holds<Vec<Arc<u8>>>>(Transient),
        |services| _ = services.add::<Holds<Lazy<u8>>>(Singleton),
        |services| _ = services.add::<Holds<Provider<u8>>>(Singleton),
        |services| _ = services.add::<Holds<Keyed<char, u8>>>(Singleton),
        |services| _ = services.add::<Holds<Factory<Holds<Arc<u8>>>>>(Singleton),
    ];
    let private = |services: &mut Registry| {
        services.instance(0_u8).private();
        services.instance(0_u8).private().keyed('k');
    };
    for consumer in consumers {
        let outside = problems(|services| {
            services.install(private);
            consumer(services);
        });
        let nested = problems(|services| {
            private(services);
            services.install(consumer);
        });
        let inside = problems(|services| {
            services.install(|services| {
                private(services);
                consumer(services);
            });
        });
        let not_listed = problems(|services| {
            services.instance(0_u8).only_for::<String>();
            services.instance(0_u8).only_for::<String>().keyed('k');
            consumer(services);
        });
        assert_eq!([outside, nested, not_listed], [[Forbidden]; 3]);
        assert_eq!(inside, []);
    }
}

#[test]
fn direct_resolution_of_a_restricted_service_is_refused() {
    let container = build(|services| {
        services.instance(0_u8).private();
        services.instance(0_u16).only_for::<Holds<Arc<u16>>>().keyed(1);
    });
    let kinds = [
        kind(container.resolve::<u8>()),
        kind(container.resolve_optional::<u8>()),
        kind(container.resolve_all::<u8>()),
        kind(container.resolve_keyed::<u16>(&1)),
        kind(container.call(|_: Arc<u8>| ())),
        kind(container.create::<Holds<Arc<u8>>>()),
    ];
    assert_eq!(kinds, [Forbidden; 6]);
    assert!(!container.contains::<u8>());
}

#[test]
fn modules_may_each_have_a_private_service_of_one_type() {
    let module = |number: u8| {
        move |services: &mut Registry| {
            services.instance(number).private();
            services.factory(Singleton, |own: Arc<u8>| u16::from(*own));
        }
    };
    let container = build(|services| {
        services.install(module(1));
        services.install(module(2));
    });
    assert_eq!(container.resolve_all::<u16>().unwrap(), [Arc::new(1), Arc::new(2)]);
}

#[test]
fn others_see_only_the_public_registrations_even_if_a_hidden_one_is_primary() {
    let container = build(|services| {
        services.install(|services| {
            services.instance(1_u8).private().primary();
            services.factory(Singleton, |own: Arc<u8>| u16::from(*own));
        });
        services.instance(2_u8);
        services.factory(Singleton, |public: Arc<u8>| u32::from(*public));
    });
    assert_eq!(container.resolve_all::<u8>().unwrap(), [Arc::new(2)]);
    assert_eq!((*container.get::<u16>().unwrap(), *container.get::<u32>().unwrap()), (1, 2));
}

#[test]
fn only_for_is_repeatable_and_names_a_type_or_a_trait_that_it_provides() {
    let container = build(|services| {
        services
            .instance(1_u8)
            .only_for::<Holds<Arc<u8>>>()
            .only_for::<dyn Named>()
            .only_for::<char>();
        services.factory(Singleton, |_: Arc<u8>| "named").provides::<dyn Named>();
        services.factory(Singleton, |_: Arc<u8>| 'c').provides_with::<dyn Send + Sync>(|s| s);
    });
    assert_eq!(container.get::<dyn Named>().unwrap().name(), "named");
    assert_eq!(*container.create::<Holds<Arc<u8>>>().unwrap().0, 1);
}
