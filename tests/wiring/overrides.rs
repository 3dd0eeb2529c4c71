use std::sync::Arc;

use tenon_di::prelude::*;

use crate::support::*;

type Register = fn(&mut Registry);

const FALLBACK: Register =
    |services| _ = services.instance("fallback").provides::<dyn Named>().fallback();
const NORMAL: Register = |services| _ = services.instance("normal").provides::<dyn Named>();
const REPLACING: Register =
    |services| _ = services.instance("replacing").provides::<dyn Named>().replacing();

fn winners(order: &[Register]) -> Vec<String> {
    names(
        &build(|services| order.iter().for_each(|register| register(services)))
            .resolve_all()
            .unwrap(),
    )
}

#[test]
fn replacing_beats_normal_which_beats_fallback_in_any_order() {
    assert_eq!(winners(&[FALLBACK]), ["fallback"]);
    assert_eq!(winners(&[FALLBACK, NORMAL]), ["normal"]);
    assert_eq!(winners(&[NORMAL, FALLBACK, NORMAL]), ["normal", "normal"]);
    assert_eq!(winners(&[REPLACING, FALLBACK]), ["replacing"]);
    assert_eq!(winners(&[NORMAL, REPLACING, NORMAL, FALLBACK]), ["replacing"]);
}

#[test]
fn they_act_per_service_and_key() {
    let container = build(|services| {
        services.instance("old").provides::<dyn Named>().and_self();
        services.instance("keyed").provides::<dyn Named>().keyed(1).fallback();
        REPLACING(services);
    });
    assert_eq!(container.get::<dyn Named>().unwrap().name(), "replacing");
    assert_eq!(*container.get::<&str>().unwrap(), "old");
    assert_eq!(container.resolve_keyed::<dyn Named>(&1).unwrap().name(), "keyed");
}

#[test]
fn a_registration_loses_its_dependencies_and_hooks_only_with_its_last_view() {
    let needy = |keeps_a_view| {
        problems(|services| {
            let registration = services
                .factory(Transient, |_: Arc<u8>, _: Arc<u16>| "old")
                .provides::<dyn Named>();
            let registration = registration.with(1_u16).with('x').on_stop(async |_| ());
            if keeps_a_view {
                registration.and_self();
            }
            REPLACING(services);
        })
    };
    assert_eq!(needy(false), []);
    assert_eq!(needy(true), [ErrorKind::NoEffect, ErrorKind::NoEffect, ErrorKind::Missing]);

    let log = Log::default();
    let container = build(|services| {
        services
            .instance("old")
            .provides::<dyn Named>()
            .on_start(log.hook("start"))
            .on_stop(log.hook("stop"));
        REPLACING(services);
    });
    futures::executor::block_on(async { container.start().await.and(container.shutdown().await) })
        .unwrap();
    assert!(log.entries().is_empty());
}

#[test]
fn a_replacement_needs_a_target_for_only_one_of_its_views() {
    let container = build(|services| {
        NORMAL(services);
        services.instance("mock").provides::<dyn Named>().and_self().replacing();
    });
    assert_eq!(container.get::<dyn Named>().unwrap().name(), *container.get::<&str>().unwrap());
}

#[test]
fn a_replacement_inherits_its_targets_visibility() {
    let container = build(|services| {
        services.install(|services| {
            services.instance(1_u8).private();
            services.instance(1_u16).only_for::<String>();
            services.factory(Singleton, |a: Arc<u8>, b: Arc<u16>| format!("{a} {b}"));
        });
        services.instance(2_u8).replacing();
        services.instance(2_u16).replacing();
    });
    assert_eq!(container.get::<String>().unwrap(), "2 2");
    assert_eq!(
        [kind(container.get::<u8>()), kind(container.get::<u16>())],
        [ErrorKind::Forbidden; 2]
    );
}

#[test]
fn a_replacement_is_visible_to_those_who_would_get_a_fallback_that_it_displaces() {
    let container = build(|services| {
        services.instance(0_u8).fallback();
        services.install(|services| _ = services.instance(1_u8).private());
        services.instance(2_u8).replacing();
    });
    assert_eq!(container.get::<u8>().unwrap(), &2);
}

#[test]
fn two_replacements_are_one_ambiguity_with_or_without_a_consumer() {
    let consumer: Register = |services| _ = services.factory(Singleton, |_: Arc<dyn Named>| ());
    for order in [&[NORMAL, REPLACING, REPLACING][..], &[REPLACING, consumer, NORMAL, REPLACING]] {
        assert_eq!(
            problems(|services| order.iter().for_each(|register| register(services))),
            [ErrorKind::Ambiguous]
        );
    }
}

#[test]
fn a_replaced_scope_value_can_still_be_inserted() {
    let scope = build(|services| {
        services.scope_value::<u8>();
        services.instance(1_u8).replacing();
    })
    .scope();
    scope.insert(2_u8).unwrap();
    assert_eq!(*scope.get::<u8>().unwrap(), 1);
}

#[test]
fn a_rejected_registrys_values_outlive_build_so_that_a_mock_cannot_hide_the_error() {
    let log = Log::default();
    let rejected = rejection(|services| {
        services.instance(log.on_drop("instance")).replacing();
        let captured = log.on_drop("factory");
        services.factory(Singleton, move || address(&captured));
    });
    assert!(log.entries().is_empty());
    drop(rejected);
    assert_eq!(log.entries(), ["instance", "factory"]);
}

#[test]
fn a_value_given_to_a_replaced_consumer_is_dropped_with_it() {
    let log = Log::default();
    let container = build(|services| {
        services.factory(Singleton, |_: Arc<DropNote>| 0_u8).with(log.on_drop("given"));
        services.instance(1_u8).replacing();
    });
    assert_eq!((log.entries(), container.get::<u8>().unwrap()), (vec!["given".to_owned()], &1));
}
