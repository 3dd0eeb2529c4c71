//! `Registry::register`, alone and beside `discover`.

use std::marker::PhantomData;
use std::sync::Arc;

use tenon_di::prelude::*;
use tenon_di::{injectable, service};

use crate::support::*;

mod mail {
    use super::*;

    #[service(Singleton, provides = dyn Named)]
    #[derive(Injectable)]
    pub struct Smtp;

    impl Named for Smtp {
        fn name(&self) -> String {
            "smtp".to_owned()
        }
    }

    #[service(Transient)]
    #[derive(Injectable)]
    pub struct Letter;
}

fn discover_mail(services: &mut Registry) {
    services.discover(concat!(module_path!(), "::mail"));
}

#[test]
fn register_adds_one_type_as_its_attribute_says() {
    let container = build(|services| _ = services.register::<mail::Smtp>());
    let mailer = || container.resolve::<dyn Named>().unwrap();
    assert!(Arc::ptr_eq(&mailer(), &mailer()));
    assert!(!container.contains::<mail::Smtp>());
    assert!(!container.contains::<mail::Letter>());
}

#[test]
fn a_type_that_is_registered_and_discovered_is_added_once_and_takes_modifiers_in_either_order() {
    let register: fn(&mut Registry) = |services| _ = services.register::<mail::Smtp>().keyed("out");
    for steps in [[register, discover_mail], [discover_mail, register], [register, register]] {
        let container = build(|services| {
            for step in steps {
                step(services);
                services.instance("other").provides::<dyn Named>();
            }
        });
        assert_eq!(container.resolve_keyed::<dyn Named>("out").unwrap().name(), "smtp");
        assert_eq!(names(&container.resolve_all().unwrap()), ["other", "other"]);
    }
}

#[test]
fn provides_after_register_hides_the_concrete_type_only_if_nothing_else_is_exposed() {
    #[interface]
    trait Outgoing: Send + Sync {}
    impl Outgoing for mail::Smtp {}
    impl Outgoing for mail::Letter {}
    impl Outgoing for Parcel {}

    #[service(Singleton, and_self)]
    #[derive(Injectable)]
    struct Parcel;

    let container = build(|services| {
        services.register::<mail::Smtp>().provides::<dyn Outgoing>();
        services.register::<mail::Letter>().provides::<dyn Outgoing>();
        services.register::<Parcel>().provides::<dyn Outgoing>();
    });
    assert_eq!(container.resolve_all::<dyn Outgoing>().unwrap().len(), 3);
    assert!(container.contains::<dyn Named>());
    assert!(!container.contains::<mail::Letter>());
    assert!(container.contains::<Parcel>());
}

mod several {
    use tenon_di::service as component;

    use super::*;

    #[component(Singleton, key = 1)]
    #[component(Singleton, key = 2)]
    #[service(Singleton, key = 3)]
    pub struct Queue;

    #[service(Singleton, key = 4)]
    #[injectable]
    #[cfg_attr(test, tenon_di::service(Singleton, key = 5))]
    #[cfg_attr(not(test), tenon_di::service(Singleton, key = 6))]
    impl Queue {
        fn new() -> Self {
            Self
        }
    }
}

#[test]
fn every_attribute_on_a_struct_and_on_its_impl_is_added_once() {
    let register: fn(&mut Registry) = |services| _ = services.register::<several::Queue>();
    let discover: fn(&mut Registry) =
        |services| services.discover(concat!(module_path!(), "::several"));
    for steps in [&[register][..], &[discover], &[register, discover], &[discover, register]] {
        let container = build(|services| steps.iter().for_each(|step| step(services)));
        let keys = |queues: Keyed<i32, several::Queue>| queues.keys().copied().collect::<Vec<_>>();
        assert_eq!(container.call(keys).unwrap(), [1, 2, 3, 4, 5]);
    }
}

#[test]
fn each_registration_is_reported_at_its_own_attribute() {
    const LINE: u32 = line!() + 1;
    #[service(Singleton)]
    #[service(Scoped)]
    #[derive(Injectable)]
    struct Twin;

    let refusal = rejection(|services| {
        services.register::<Twin>();
        services.require::<Arc<Twin>>();
    });
    let [first, second] = [LINE, LINE + 1].map(|line| format!("{}:{line}", file!()));
    assert_mentions(refusal, &[&first, &second]);
}

#[test]
fn a_generic_service_may_register_a_type_inside_and_outside_install_once() {
    #[derive(Injectable)]
    struct Outbox<T>(Arc<mail::Letter>, Arc<dyn Named>, PhantomData<fn() -> T>);

    fn shared(services: &mut Registry) {
        services.register::<mail::Smtp>();
    }

    impl<T: 'static> GenericService for Outbox<T> {
        fn register(services: &mut Registry) {
            services.register::<mail::Letter>();
            services.install_once(shared);
            services.add::<Self>(Singleton);
            services.register::<mail::Letter>().private();
        }
    }
    assert_eq!(build(|_| ()).resolve_generic::<Outbox<u8>>().unwrap().1.name(), "smtp");
}

#[test]
fn an_overlay_does_not_add_what_its_base_has_and_its_modifiers_leave_the_base_alone() {
    let base = build(discover_mail);
    let mut services = base.overlay();
    services.register::<mail::Smtp>().keyed("out");
    let overlay = services.build().unwrap();
    assert!(overlay.resolve_keyed::<dyn Named>("out").is_ok());
    assert!(!overlay.contains::<dyn Named>());
    assert_eq!(names(&base.resolve_all().unwrap()), ["smtp"]);
}
