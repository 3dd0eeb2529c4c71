//! Keyed scope values, and how values pass to the scopes inside and to forks.

use std::sync::Arc;

use ErrorKind::{AlreadyInserted, Closed, Missing, ScopeRequired};
use futures::executor::block_on;
use tenon_di::prelude::*;

use crate::support::consumers::*;
use crate::support::stories::*;
use crate::support::*;

fn two_users() -> Scope {
    build(|services| {
        services.scope_value::<User>().keyed("actor");
        services.scope_value::<User>().keyed("subject");
    })
    .scope()
}

fn users(scope: &Scope) -> [Option<&'static str>; 2] {
    ["actor", "subject"].map(|key| scope.resolve_keyed::<User>(key).ok().map(|user| user.0))
}

#[test]
fn insert_keyed_fills_one_declaration() {
    let scope = two_users();
    scope.insert_keyed("subject", User("bob")).unwrap();
    assert_eq!(users(&scope), [None, Some("bob")]);
    scope.insert_keyed("actor", User("ada")).unwrap();
    assert_eq!(kind(scope.insert_keyed("actor", User("eve"))), AlreadyInserted);
    assert_eq!(users(&scope), [Some("ada"), Some("bob")]);
}

#[test]
fn insert_fills_every_declaration_that_is_empty() {
    let scope = two_users();
    scope.insert(User("ada")).unwrap();
    assert_eq!(users(&scope), [Some("ada"); 2]);

    for (filled, expected) in [("actor", ["bob", "ada"]), ("subject", ["ada", "bob"])] {
        let scope = two_users();
        scope.insert_keyed(filled, User("bob")).unwrap();
        scope.insert(User("ada")).unwrap();
        assert_eq!(users(&scope), expected.map(Some));
    }
}

#[test]
fn a_second_insert_among_keyed_declarations_points_to_insert_keyed() {
    let scope = two_users();
    scope.insert(User("ada")).unwrap();
    let failure = error(scope.insert(User("bob")));
    assert_eq!(failure.kind(), AlreadyInserted);
    assert_mentions(failure, &["insert_keyed"]);
}

#[test]
fn insert_keyed_and_insert_arc_fail_as_insert_does() {
    let scope = two_users();
    let failure = error(scope.insert_keyed("witness", User("eve")));
    assert_eq!(failure.kind(), Missing);
    assert_mentions(failure, &["witness"]);
    assert_eq!(kind(scope.insert_keyed("actor", Pool)), Missing);
    assert_eq!(kind(scope.insert_arc(Arc::new(Pool))), Missing);
    block_on(scope.close()).unwrap();
    assert_eq!(kind(scope.insert_keyed("actor", User("ada"))), Closed);
    assert_eq!(kind(scope.insert_arc(Arc::new(User("ada")))), Closed);
}

#[test]
fn a_replaced_keyed_value_can_still_be_inserted() {
    let scope = build(|services| {
        services.scope_value::<User>().keyed("actor");
        services.scope_value::<User>().keyed("subject");
        services.instance(User("mock")).keyed("actor").replacing();
    })
    .scope();
    scope.insert_keyed("actor", User("ada")).unwrap();
    assert_eq!(users(&scope), [Some("mock"), None]);
}

#[test]
fn a_scope_value_that_is_a_displaced_fallback_can_be_inserted_for_those_who_get_it() {
    let scope = build(|services| {
        services.scope_value::<User>().fallback();
        services.install(|services| _ = services.instance(User("system")).private());
    })
    .scope();
    scope.insert(User("ada")).unwrap();
    assert_eq!(scope.get::<User>().unwrap().0, "ada");
}

fn outer_scope(register: impl FnOnce(&mut Registry)) -> Scope {
    let scope = build(|services| {
        levels(services);
        services.scope_value::<Client>();
        register(services);
    })
    .scope();
    scope.insert(Client("outer")).unwrap();
    scope
}

#[test]
fn a_scope_reads_the_nearest_value_around_it_in_any_shape() {
    for (shape, lifetime) in unkeyed_shapes().flat_map(|it| [(it, Scoped), (it, Transient)]) {
        let outer = outer_scope(|services| _ = shape(services, lifetime).keyed("reader"));
        let middle = outer.scope().unwrap();
        let inner = middle.scope().unwrap().scope().unwrap();
        middle.insert(Client("middle")).unwrap();
        let beyond_a_level = outer.enter(Job).unwrap().scope().unwrap();

        let found = [&inner, &middle, &outer, &beyond_a_level].map(|it| clients_of(it, "reader"));
        assert_eq!(found, [["middle"], ["middle"], ["outer"], ["outer"]]);
    }
}

#[test]
fn a_scope_may_insert_its_own_value_until_it_has_read_the_inherited_one() {
    let reads: [fn(&Scope); 5] = [
        |scope| _ = scope.resolve::<Client>().unwrap(),
        |scope| _ = scope.get::<Client>().unwrap(),
        |scope| _ = block_on(scope.resolve_async::<Client>()).unwrap(),
        |scope| _ = scope.resolve_optional::<Client>().unwrap().unwrap(),
        |scope| _ = scope.call(|lazy: Lazy<Client>| lazy.0).unwrap(),
    ];
    let outer = outer_scope(|_| {});
    for read in reads {
        let inner = outer.scope().unwrap();
        read(&inner);
        assert_eq!(kind(inner.insert(Client("inner"))), AlreadyInserted);
        assert_eq!(inner.get::<Client>().unwrap().0, "outer");
    }
    let inner = outer.scope().unwrap();
    let unread = inner.call(|lazy: Lazy<Client>| lazy).unwrap();
    inner.insert(Client("inner")).unwrap();
    assert_eq!([unread.0, outer.get::<Client>().unwrap().0], ["inner", "outer"]);
}

#[test]
fn a_value_that_is_inserted_later_reaches_the_scopes_that_are_open_inside() {
    let outer = build(|services| _ = services.scope_value::<User>()).scope();
    let inner = outer.scope().unwrap();
    assert_eq!(kind(inner.resolve::<User>()), Missing);
    assert!(inner.resolve_optional::<User>().unwrap().is_none());
    outer.insert(User("ada")).unwrap();
    assert_eq!(inner.get::<User>().unwrap().0, "ada");
}

#[test]
fn a_values_hooks_run_once_in_the_scope_that_was_handed_it() {
    let log = Log::default();
    let outer = build(|services| {
        services.scope_value::<User>().on_success(log.hook("success")).on_stop(log.hook("stop"));
    })
    .scope();
    outer.insert(User("ada")).unwrap();
    let inner = outer.scope().unwrap();
    inner.resolve::<User>().unwrap();
    block_on(inner.complete()).unwrap();
    assert_eq!(log.entries(), [""; 0]);
    block_on(outer.complete()).unwrap();
    assert_eq!(log.entries(), ["success", "stop"]);
}

#[test]
fn a_levels_value_goes_into_the_enclosing_scope_of_that_level() {
    let log = Log::default();
    let container = build(|services| {
        levels(services);
        services.scope_value::<User>().per::<Tenant>().on_stop(log.hook("stop"));
    });
    assert_eq!(kind(container.scope().insert(User("ada"))), ScopeRequired);

    let tenant = container.enter(Tenant("acme")).unwrap();
    let request = tenant.scope().unwrap();
    request.insert(User("owner")).unwrap();
    block_on(request.close()).unwrap();
    assert_eq!(tenant.scope().unwrap().get::<User>().unwrap().0, "owner");
    assert_eq!((kind(tenant.insert(User("eve"))), log.entries().len()), (AlreadyInserted, 0));
    block_on(tenant.close()).unwrap();
    assert_eq!(log.entries(), ["stop"]);
}

#[test]
fn the_value_that_opens_a_level_cannot_be_swapped_by_insert() {
    let tenant = build(levels).enter(Tenant("acme")).unwrap();
    let request = tenant.scope().unwrap();
    assert!(request.insert(Tenant("other")).is_err() && tenant.insert(Tenant("other")).is_err());
    assert_eq!(request.get::<Tenant>().unwrap().0, "acme");
}

#[test]
fn a_fork_copies_the_values_that_are_visible_at_the_call_except_those_with_a_stop_hook() {
    let outer = outer_scope(|services| {
        services.scope_value::<User>().keyed("actor");
        services.scope_value::<User>().keyed("subject");
        services.scope_value::<Transaction>().on_stop(async |_| ());
        services.scope_value::<Pool>().on_stop_sync(|_: &Pool| ());
    });
    let request = outer.scope().unwrap();
    request.insert_keyed("actor", User("ada")).unwrap();
    request.insert(Transaction).unwrap();
    outer.insert(Pool).unwrap();
    let fork = request.fork().unwrap();
    request.insert_keyed("subject", User("too late")).unwrap();
    let original = outer.resolve::<Client>().unwrap();
    block_on(outer.close()).unwrap();
    drop((outer, request));

    for scope in [fork.scope().unwrap(), fork.fork().unwrap(), fork] {
        assert!(Arc::ptr_eq(&original, &scope.resolve().unwrap()));
        assert_eq!(users(&scope), [Some("ada"), None]);
        assert_eq!([kind(scope.get::<Transaction>()), kind(scope.get::<Pool>())], [Missing; 2]);
    }
}
