//! An instantiation gets the same wiring whether `build()` or a later call first needs it.

use std::marker::PhantomData;
use std::sync::Arc;

use ErrorKind::{Forbidden, Missing};
use tenon_di::prelude::*;

use crate::support::consumers::*;
use crate::support::stories::{Step, orders};
use crate::support::*;

/// Has `build()` close the instantiation `T`.
fn early<T: GenericService<M> + ?Sized, M: 'static>(services: &mut Registry) {
    services.factory(Transient, |_: Generic<T, M>| ());
}

/// One container for each choice and order of the `early` steps, beside the `application`.
fn early_and_late(application: Step<'_>, early: &[Step<'_>]) -> Vec<Container> {
    let with = |steps: &[Step<'_>]| {
        build(|services| {
            application(services);
            for step in steps {
                step(services);
            }
        })
    };
    let prefixes = |order: &Vec<_>| -> Vec<_> {
        (0..=order.len()).map(|length| with(&order[..length])).collect()
    };
    orders(early).iter().flat_map(prefixes).collect()
}

#[test]
fn each_instantiation_has_its_own_private_fallback() {
    #[derive(Injectable)]
    struct Table<E>(Arc<Client>, PhantomData<fn(E)>);
    impl<E: 'static> GenericService for Table<E> {
        fn register(services: &mut Registry) {
            services.instance(Client(std::any::type_name::<E>())).private().fallback();
            services.add::<Self>(Singleton);
        }
    }
    for container in early_and_late(&|_| {}, &[&early::<Table<u8>, ()>, &early::<Table<u16>, ()>]) {
        assert_eq!(container.resolve_generic::<Table<u16>>().unwrap().0.0, "u16");
        assert_eq!(container.resolve_generic::<Table<u8>>().unwrap().0.0, "u8");
    }
}

#[test]
fn each_instantiation_gets_its_own_public_helper() {
    #[derive(Injectable)]
    struct Table<E>(Arc<Client>, Vec<Arc<Client>>, PhantomData<fn(E)>);
    impl<E: 'static> GenericService for Table<E> {
        fn register(services: &mut Registry) {
            services.instance(Client(std::any::type_name::<E>()));
            services.add::<Self>(Singleton);
        }
    }
    for container in early_and_late(&|_| {}, &[&early::<Table<u8>, ()>, &early::<Table<u16>, ()>]) {
        let wide = container.resolve_generic::<Table<u16>>().unwrap();
        let narrow = container.resolve_generic::<Table<u8>>().unwrap();
        assert_eq!([wide.0.0, narrow.0.0], ["u16", "u8"]);
        assert_eq!([wide.1.clients().unwrap(), narrow.1.clients().unwrap()], [["u16"], ["u8"]]);
    }
}

#[test]
fn a_shared_fallback_is_wired_alike_whichever_instantiation_comes_first() {
    struct Helper(Vec<Arc<Client>>);
    struct Table<E>(Arc<Helper>, PhantomData<fn(E)>);
    impl<E: 'static> GenericService for Table<E> {
        fn register(services: &mut Registry) {
            services.instance(Client(std::any::type_name::<E>()));
            services.factory(Singleton, Helper).fallback();
            services.factory(Singleton, |helper| Self(helper, PhantomData));
        }
    }
    let containers = early_and_late(&|_| {}, &[&early::<Table<u8>, ()>, &early::<Table<u16>, ()>]);
    let wiring = |container: &Container| {
        let wide = container.resolve_generic::<Table<u16>>().unwrap();
        let narrow = container.resolve_generic::<Table<u8>>().unwrap();
        [wide.0.0.clients().unwrap(), narrow.0.0.clients().unwrap()]
    };
    for container in &containers {
        assert_eq!(wiring(container), wiring(&containers[0]));
    }
}

#[derive(Injectable)]
struct Mailing(Vec<Arc<Client>>, Arc<Client>, Keyed<String, Client>);

impl GenericService for Mailing {
    fn register(services: &mut Registry) {
        services.instance(Client("real"));
        services.instance(Client("real bulk")).keyed("bulk").private();
        services.add::<Self>(Singleton);
    }
}

#[test]
fn replacing_displaces_what_an_impl_registers() {
    let application = |services: &mut Registry| {
        services.instance(Client("the application's"));
        services.instance(Client("mock")).replacing();
        services.instance(Client("the application's")).keyed("bulk").private();
        services.instance(Client("mock bulk")).keyed("bulk").replacing();
    };
    for container in early_and_late(&application, &[&early::<Mailing, ()>]) {
        let Mailing(all, one, keyed) = &*container.resolve_generic().unwrap();
        assert_eq!((all.clients().unwrap(), one.0), (vec!["mock"], "mock"));
        assert_eq!(keyed.clients().unwrap(), ["mock bulk"]);
        assert_eq!(kind(container.resolve_keyed::<Client>("bulk")), Forbidden);
    }
}

#[test]
fn a_decorator_wraps_what_an_impl_registers() {
    let application = |services: &mut Registry| {
        services.instance(Client("the application's"));
        services.decorate_with(|_: Arc<Client>| Arc::new(Client("wrapped")));
    };
    for container in early_and_late(&application, &[&early::<Mailing, ()>]) {
        let Mailing(all, _, keyed) = &*container.resolve_generic().unwrap();
        assert_eq!(all.clients().unwrap(), ["wrapped"; 2]);
        assert_eq!(keyed.clients().unwrap(), ["wrapped"]);
    }
}

struct Disk;
struct Memory;

#[test]
fn each_marker_gets_its_own_impl() {
    struct Store(&'static str);
    impl GenericService<Disk> for Store {
        fn register(services: &mut Registry) {
            services.instance(Self("disk"));
        }
    }
    impl GenericService<Memory> for Store {
        fn register(services: &mut Registry) {
            services.instance(Self("memory"));
        }
    }
    for container in early_and_late(&|_| {}, &[&early::<Store, Disk>, &early::<Store, Memory>]) {
        assert_eq!(container.call(|store: Generic<Store, Disk>| store.0).unwrap(), "disk");
        assert_eq!(container.call(|store: Generic<Store, Memory>| store.0).unwrap(), "memory");
        let both = |a: Generic<Store, Memory>, b: Generic<Store, Disk>| [a.0, b.0];
        assert_eq!(container.call(both).unwrap(), ["memory", "disk"]);
    }
}

#[test]
fn markers_stay_apart_when_one_line_registers_for_both() {
    struct Store(&'static str);
    trait Medium: 'static {
        const NAME: &str;
    }
    impl Medium for Disk {
        const NAME: &str = "disk";
    }
    impl Medium for Memory {
        const NAME: &str = "memory";
    }
    impl<M: Medium> GenericService<M> for Store {
        fn register(services: &mut Registry) {
            services.instance(Self(M::NAME));
        }
    }
    for container in early_and_late(&|_| {}, &[&early::<Store, Disk>, &early::<Store, Memory>]) {
        assert_eq!(container.call(|store: Generic<Store, Disk>| store.0).unwrap(), "disk");
        assert_eq!(container.call(|store: Generic<Store, Memory>| store.0).unwrap(), "memory");
    }
}

#[test]
fn two_impls_that_register_each_other_in_different_ways_stay_apart() {
    struct Reader(&'static str);
    struct Writer(&'static str);
    impl GenericService for Reader {
        fn register(services: &mut Registry) {
            services.instance(Self("public"));
            services.instance(Writer("the reader's own")).private();
        }
    }
    impl GenericService for Writer {
        fn register(services: &mut Registry) {
            services.instance(Reader("the writer's own")).private();
            services.instance(Self("public"));
        }
    }
    for container in early_and_late(&|_| {}, &[&early::<Reader, ()>, &early::<Writer, ()>]) {
        assert_eq!(container.resolve_generic::<Reader>().unwrap().0, "public");
        assert_eq!(container.resolve_generic::<Writer>().unwrap().0, "public");
    }
}

struct Format(&'static str);

impl GenericService for Format {
    fn register(services: &mut Registry) {
        services.instance(Self("plain"));
        services.instance(Self("json")).keyed("json");
    }
}

#[derive(Injectable)]
struct Formats(Keyed<String, Format>);

#[test]
fn the_keys_of_a_derived_keyed_do_not_change_when_another_service_needs_the_instantiation() {
    let formats = |services: &mut Registry| _ = services.add::<Formats>(Singleton);
    let explicit = |services: &mut Registry| _ = services.instance(Format("mine")).keyed("csv");
    for (application, expected) in [(&explicit as Step<'_>, "csv"), (&|_| {}, "json")] {
        for container in early_and_late(application, &[&formats, &early::<Format, ()>]) {
            container.resolve_generic::<Format>().unwrap();
            let Formats(formats) = container.create().unwrap();
            assert_eq!(formats.keys().collect::<Vec<_>>(), [expected]);
        }
    }
}

#[test]
fn an_optional_or_collected_generic_closes_the_instantiation() {
    type Shapes = (Option<Generic<Format>>, Vec<Generic<Format>>);
    let holder = |services: &mut Registry| _ = services.add::<Holds<Shapes>>(Singleton);
    for container in early_and_late(&|_| {}, &[&holder]) {
        let Holds((optional, all)) = container.create::<Holds<Shapes>>().unwrap();
        assert_eq!((all.len(), all[0].0), (1, "plain"));
        assert!(Arc::ptr_eq(&optional.unwrap(), &all[0]));
    }
}

#[test]
fn a_derived_collection_of_providers_closes_the_instantiation() {
    #[derive(Injectable)]
    struct Writers(Vec<Provider<Format>>, Option<Provider<Format>>);

    let Writers(all, optional) = build(|_| {}).create().unwrap();
    assert_eq!([all[0].get().unwrap().0, optional.unwrap().get().unwrap().0], ["plain"; 2]);
}

#[test]
fn what_an_impl_hides_changes_nothing_for_the_application() {
    struct Secretive;
    impl GenericService for Secretive {
        fn register(services: &mut Registry) {
            services.instance(Client("hidden")).private();
            services.factory(Singleton, |_: Arc<Client>| Self);
        }
    }
    let application = |services: &mut Registry| {
        services.instance(Client("default")).fallback();
        SINGLE[0](services, Singleton).keyed("outside");
    };
    for container in early_and_late(&application, &[&early::<Secretive, ()>]) {
        container.resolve_generic::<Secretive>().unwrap();
        assert_eq!(clients_of(&container.scope(), "outside"), ["default"]);
    }
}

#[test]
fn what_an_impl_hides_does_not_forbid_a_dependency_that_can_do_without() {
    struct Secretive;
    impl GenericService for Secretive {
        fn register(services: &mut Registry) {
            services.instance(Client("hidden")).private();
            services.instance(Client("hidden")).keyed("key").only_for::<Self>();
            services.instance(Self);
        }
    }
    type Shapes = (Option<Arc<Client>>, Vec<Lazy<Client>>, Keyed<String, Client>);
    let application = |services: &mut Registry| _ = services.add::<Holds<Shapes>>(Singleton);
    for container in early_and_late(&application, &[&early::<Secretive, ()>]) {
        let Holds((optional, all, keyed)) = container.get::<Holds<Shapes>>().unwrap();
        assert_eq!((optional.is_none(), all.len(), keyed.keys().len()), (true, 0, 0));
        assert!(container.resolve_optional::<Client>().unwrap().is_none());
        assert!(container.resolve_all::<Client>().unwrap().is_empty());
    }
}

#[test]
fn a_call_that_fails_its_check_leaves_no_trace() {
    #[derive(Injectable)]
    struct Table(Arc<Client>);
    fn helper(services: &mut Registry) {
        services.instance(Client("shared"));
    }
    impl GenericService for Table {
        fn register(services: &mut Registry) {
            services.install_once(helper);
            services.add::<Self>(Singleton);
        }
    }
    let container = build(|_| {});
    let before = format!("{container:?}");
    assert_eq!(kind(container.call(|_: Generic<Table>, _: Arc<char>| ())), Missing);
    assert_eq!(format!("{container:?}"), before);
    assert_eq!(container.resolve_generic::<Table>().unwrap().0.0, "shared");
}

#[test]
fn a_late_instantiation_does_not_change_what_a_factory_of_the_application_sees() {
    let container = build(|_| {});
    let count = |all: Factory<Holds<Vec<Arc<Client>>>>| all.create(()).unwrap().0.len();
    container.resolve_generic::<Mailing>().unwrap();
    assert_eq!(container.call(count).unwrap(), 0);
    assert_eq!(container.resolve_all::<Client>().unwrap().len(), 0);
    assert!(!container.contains::<Client>());
}

#[test]
fn the_kind_of_a_late_failure_does_not_depend_on_what_else_is_registered() {
    struct Faulty;
    impl GenericService for Faulty {
        fn register(services: &mut Registry) {
            services.factory(Transient, || Self).on_stop_sync(|_| ());
            services.instance(1_u8).keyed("key");
            services.instance(2_u8).keyed("key");
        }
    }
    let others: [fn(&mut Registry); 2] = [
        |services| _ = services.instance('a').keyed("key"),
        |services| _ = services.instance('a').on_stop_sync(|_| ()),
    ];
    let kinds = others.map(|other| kind(build(other).resolve_generic::<Faulty>()));
    assert_eq!(kinds, [ErrorKind::NoEffect; 2]);
}
