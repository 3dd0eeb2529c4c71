use std::sync::Arc;

use ErrorKind::Ambiguous;
use tenon_di::prelude::*;

use crate::support::consumers::*;
use crate::support::stories::in_every_order;
use crate::support::*;

fn composite(services: &mut Registry, lifetime: Lifetime) {
    let join = |all: Vec<Arc<Client>>| Client(all.clients().unwrap().join("+").leak());
    services.factory(lifetime, join).composite();
}

#[test]
fn a_composite_wins_a_single_lookup_and_holds_the_others() {
    for (shape, lifetime) in SINGLE.iter().flat_map(|shape| LIFETIMES.map(|it| (shape, it))) {
        for container in in_every_order(&[
            &|services| composite(services, lifetime),
            &|services| ["a", "b"].into_iter().for_each(|name| _ = services.instance(Client(name))),
            &|services| _ = shape(services, lifetime).keyed("one"),
        ]) {
            let scope = container.scope();
            assert_eq!(clients_of(&scope, "one"), ["a+b"]);
            assert_eq!(scope.resolve::<Client>().unwrap().0, "a+b");
        }
    }
}

#[test]
fn a_composite_is_in_no_collection() {
    for (shape, members) in COLLECTING.iter().flat_map(|it| [(it, &[][..]), (it, &["a", "b"])]) {
        let scope = build(|services| {
            composite(services, Singleton);
            for name in members {
                services.instance(Client(name));
            }
            shape(services, Singleton).keyed("all");
        })
        .scope();
        assert_eq!(clients_of(&scope, "all"), members);
        assert_eq!(scope.resolve_all::<Client>().unwrap().clients().unwrap(), members);
        assert_eq!(scope.get::<Client>().unwrap().0, members.join("+"));
    }
}

#[test]
fn a_composite_beats_a_primary_member() {
    let container = build(|services| {
        services.instance(Client("a")).primary();
        services.instance(Client("b"));
        composite(services, Singleton);
    });
    assert_eq!(container.get::<Client>().unwrap().0, "a+b");
}

#[test]
fn a_composite_holds_the_fallback_when_there_is_no_other_member() {
    let container = build(|services| {
        services.instance(Client("default")).fallback();
        composite(services, Singleton);
    });
    assert_eq!(container.get::<Client>().unwrap().0, "default");
}

#[test]
fn two_composites_are_ambiguous() {
    let found = problems(|services| {
        composite(services, Singleton);
        composite(services, Singleton);
        SINGLE[0](services, Singleton);
    });
    assert_eq!(found, [Ambiguous]);
}

#[test]
fn a_decorated_composite_is_still_a_composite() {
    let container = build(|services| {
        services.instance(Client("a"));
        composite(services, Singleton);
        services
            .decorate_with(|inner: Arc<Client>| Arc::new(Client(format!("({})", inner.0).leak())));
    });
    assert_eq!(container.get::<Client>().unwrap().0, "((a))");
    assert_eq!(container.resolve_all::<Client>().unwrap().clients().unwrap(), ["(a)"]);
}

#[test]
fn a_hidden_composite_changes_nothing_for_outsiders() {
    let container = build(|services| {
        services.instance(Client("a"));
        services.install(|services| _ = services.instance(Client("all")).composite().private());
    });
    assert_eq!(container.get::<Client>().unwrap().0, "a");
}

#[test]
fn a_composite_is_an_ordinary_member_of_the_types_that_it_does_not_collect() {
    type Health = dyn std::fmt::Debug + Send + Sync;
    let container = build(|services| {
        services.instance("mail").provides::<dyn Named>().provides_with::<Health>(|it| it);
        services
            .factory(Singleton, |_: Vec<Arc<dyn Named>>| "all")
            .provides::<dyn Named>()
            .composite()
            .provides_with::<Health>(|it| it);
    });
    assert_eq!(container.get::<dyn Named>().unwrap().name(), "all");
    assert_eq!(names(&container.resolve_all().unwrap()), ["mail"]);
    assert_eq!(format!("{:?}", container.resolve_all::<Health>().unwrap()), r#"["mail", "all"]"#);
    assert_eq!(kind(container.get::<Health>()), ErrorKind::Ambiguous);
}
