//! Help that is followed word for word works. Each test reads the help, and then follows it.

use std::sync::Arc;

use tenon_di::prelude::*;

use crate::support::consumers::*;
use crate::support::stories::*;
use crate::support::*;

#[track_caller]
fn assert_omits(text: impl ToString, part: &str) {
    let text = text.to_string();
    assert!(!text.contains(part), "{part:?} is in:\n{text}");
}

#[test]
fn asking_for_a_handle_as_a_service_does_not_advise_registering_it() {
    let container = build(|_| {});
    let messages = [
        error(container.resolve::<Scopes>()).to_string(),
        error(container.resolve::<Container>()).to_string(),
        rejection(|services| _ = services.add::<Holds<Arc<Scopes>>>(Singleton)).to_string(),
        rejection(|services| _ = services.add::<Holds<Arc<Container>>>(Singleton)).to_string(),
    ];
    for message in messages {
        assert_omits(&message, "add::<");
        assert_mentions(&message[message.find("help").unwrap()..], &["Scopes"]);
    }
    container.call(|scopes: Scopes| scopes.open()).unwrap().unwrap();
}

#[test]
fn asking_for_the_scope_as_a_service_points_to_current_scope() {
    let scope = build(|_| {}).scope();
    let failures =
        [error(scope.resolve::<Scope>()), error(scope.resolve::<tenon_di::CurrentScope>())];
    for failure in failures {
        assert_omits(&failure, "add::<");
        assert_mentions(failure, &["CurrentScope"]);
    }
}

#[test]
fn the_key_that_the_help_advises_has_its_type() {
    let container = build(|services| _ = services.instance(Client("")).keyed(1_u8));
    assert_mentions(error(container.resolve_keyed::<Client>(&7_u8)), &[".keyed(7_u8)"]);
    let Holds(keyed) = container.create::<Holds<Keyed<u8, Client>>>().unwrap();
    assert_omits(error(keyed.get(&7)), ".keyed(7)");
    let rejected = rejection(|services| _ = SINGLE[0](services, Scoped).with_key::<Client>(7_u64));
    assert_mentions(rejected, &[".keyed(7_u64)"]);

    let followed = build(|services| _ = services.instance(Client("")).keyed(7_u8));
    followed.resolve_keyed::<Client>(&7_u8).unwrap();
}

#[test]
fn a_keyed_beside_keys_of_another_type_names_that_type() {
    let container = build(|services| _ = services.instance(Client("")).keyed(404));
    let Holds(keyed) = container.create::<Holds<Keyed<u16, Client>>>().unwrap();
    let failure = error(keyed.get(&404));
    assert_omits(&failure, "no keys at all");
    assert_mentions(failure, &["i32", "u16"]);
}

#[test]
fn inserting_an_arc_points_to_insert_arc() {
    let scope = build(|services| _ = services.scope_value::<User>()).scope();
    let user = Arc::new(User("ada"));
    let failure = error(scope.insert(Arc::clone(&user)));
    assert_omits(&failure, "scope_value::<Arc<");
    assert_mentions(failure, &["insert_arc"]);

    scope.insert_arc(Arc::clone(&user)).unwrap();
    assert!(Arc::ptr_eq(&user, &scope.resolve().unwrap()));
}

#[test]
fn a_loop_through_a_collection_of_lazies_is_mended_by_a_collection_of_providers() {
    struct Plugin<D>(D);
    struct Host(Vec<Provider<Plugin<Arc<Host>>>>);
    struct Leaking(Vec<Lazy<Plugin<Arc<Leaking>>>>);

    let rejected = rejection(|services| {
        services.factory(Scoped, Leaking);
        services.factory(Scoped, Plugin::<Arc<Leaking>>);
    });
    assert_mentions(rejected, &["Provider"]);

    let scope = build(|services| {
        services.factory(Scoped, Host);
        services.factory(Scoped, Plugin::<Arc<Host>>);
    })
    .scope();
    let host = scope.resolve::<Host>().unwrap();
    assert!(Arc::ptr_eq(&host.0[0].get().unwrap().0, &host));
}

mod billing {
    pub fn module(services: &mut tenon_di::Registry) {
        services.instance(0_u8).private();
    }
}

mod search {
    pub fn module(services: &mut tenon_di::Registry) {
        services.factory(tenon_di::Lifetime::Singleton, |_: std::sync::Arc<u8>| ());
    }
}

#[test]
fn two_modules_of_one_name_are_told_apart() {
    let rejected = rejection(|services| {
        services.install(billing::module);
        services.install(search::module);
    });
    assert_mentions(&rejected, &["billing::module"]);
    let modules: Vec<_> = rejected.graph().services().iter().map(|it| it.module()).collect();
    assert_ne!(modules[0], modules[1]);
}

#[test]
fn a_qualified_path_keeps_its_colons() {
    trait Wire {
        fn register(services: &mut Registry);
    }
    impl Wire for User {
        fn register(services: &mut Registry) {
            struct Local;
            services.factory(Singleton, |_: Arc<Local>| ());
        }
    }
    assert_mentions(rejection(User::register), &["<User as Wire>::register::Local"]);
}

#[test]
fn an_undeclared_level_is_one_problem_although_its_value_is_needed_too() {
    let rejected = rejection(|services| {
        services.factory(Scoped, |_: Arc<Tenant>| Pool).per::<Tenant>();
    });
    assert_omits(&rejected, "add::<");
    assert_mentions(rejected, &["1 problem", "services.level::<Tenant>()"]);
}

#[test]
fn a_captive_transaction_is_not_advised_to_outlive_its_request() {
    let rejected = rejection(|services| {
        levels(services);
        services.factory(Scoped, || Transaction).on_success(async |_| ());
        services.factory(Scoped, |_: Arc<Transaction>| Pool).per::<Tenant>();
    });
    assert_omits(&rejected, "give that `.per");
    assert_mentions(rejected, &["remove the `.per` of `Pool`"]);
}

#[test]
fn an_async_fn_that_was_given_to_factory_is_pointed_to_async_factory() {
    let rejected = rejection(|services| {
        services.factory(Singleton, || async { Pool });
        services.add::<Holds<Arc<Pool>>>(Singleton);
    });
    assert_mentions(rejected, &["`async_factory`"]);
}

#[test]
fn a_decorator_of_a_singleton_that_needs_a_scope_is_told_to_take_a_lifetime_of_its_own() {
    let wiring = |services: &mut Registry| {
        services.instance(1_u8);
        services.factory(Scoped, || 'x');
    };
    let rejected = rejection(|services| {
        wiring(services);
        services.decorate_with(|inner: Arc<u8>, _: Arc<char>| inner);
    });
    assert_mentions(rejected, &["as `Scoped` with `.decorating()`"]);
    build(|services| {
        wiring(services);
        services.factory(Scoped, |inner: Arc<u8>, _: Arc<char>| *inner).decorating();
    });
}
