use std::sync::Arc;

use tenon_di::prelude::*;

use crate::support::*;

#[derive(Injectable)]
struct Wrap<const MARK: char>(Arc<dyn Named>);

impl<const MARK: char> Named for Wrap<MARK> {
    fn name(&self) -> String {
        format!("{MARK}({})", self.0.name())
    }
}

#[test]
fn decorators_stack_with_the_last_outermost_wherever_their_target_is_registered() {
    let container = build(|services| {
        services.decorate::<dyn Named, Wrap<'a'>>();
        services.instance("x").provides::<dyn Named>().and_self();
        services.decorate_with(|inner: Arc<dyn Named>| -> Arc<dyn Named> {
            Arc::new(Wrap::<'b'>(inner))
        });
    });
    assert_eq!(container.get::<dyn Named>().unwrap().name(), "b(a(x))");
    assert_eq!(*container.get::<&str>().unwrap(), "x");
}

#[test]
fn a_wrapper_keeps_its_targets_lifetime() {
    let shared = |lifetime| {
        let container = build(|services| {
            services.factory(lifetime, || "x").provides::<dyn Named>();
            services.decorate::<dyn Named, Wrap<'a'>>();
        });
        let scope = container.scope();
        let [a, b, c] =
            [&scope, &scope, &container.scope()].map(|scope| scope.resolve::<dyn Named>().unwrap());
        (Arc::ptr_eq(&a, &b), Arc::ptr_eq(&a, &c))
    };
    assert_eq!(LIFETIMES.map(shared), [(true, true), (true, false), (false, false)]);
}

#[test]
fn each_member_each_key_and_a_replacement_get_their_own_wrapper() {
    let container = build(|services| {
        services.instance("one").provides::<dyn Named>();
        services.instance("two").provides::<dyn Named>().primary();
        services.instance("old").provides::<dyn Named>().keyed(1);
        services.decorate::<dyn Named, Wrap<'a'>>();
        services.instance("new").provides::<dyn Named>().keyed(1).replacing();
    });
    assert_eq!(names(&container.resolve_all().unwrap()), ["a(one)", "a(two)"]);
    assert_eq!(container.get::<dyn Named>().unwrap().name(), "a(two)");
    assert_eq!(
        container.call(|keyed: Keyed<i32, dyn Named>| keyed.get(&1).unwrap().name()).unwrap(),
        "a(new)"
    );
}

#[test]
fn a_decorators_dependencies_are_checked_like_any_others() {
    let decorated = |extra: fn(&mut Registry)| {
        problems(|services| {
            services.instance(1_u8);
            services.instance(2_u8).keyed(2);
            services.decorate_with(|inner: Arc<u8>, _: Arc<u16>| inner);
            extra(services);
        })
    };
    assert_eq!(decorated(|_| {}), [ErrorKind::Missing]);
    assert_eq!(
        decorated(|services| _ = services.factory(Scoped, || 0_u16)),
        [ErrorKind::Captive; 2]
    );
    assert_eq!(
        decorated(|services| _ = services.factory(Singleton, |_: Arc<u8>| 0_u16)),
        [ErrorKind::Cycle]
    );
}

#[test]
fn a_decorator_must_take_what_it_wraps_and_may_take_it_lazily() {
    let ignoring = problems(|services| {
        services.instance(1_u8);
        services.decorate_with(|| Arc::new(2_u8));
    });
    assert_eq!(ignoring, [ErrorKind::NoEffect]);

    let container = build(|services| {
        services.instance(1_u8);
        services.decorate_with(|inner: Lazy<u8>| Arc::new(*inner + 1));
    });
    assert_eq!(*container.get::<u8>().unwrap(), 2);
}

#[test]
fn a_wrapper_keeps_its_targets_restrictions() {
    let container = build(|services| {
        services.instance("x").provides::<dyn Named>().only_for::<String>();
        services.decorate::<dyn Named, Wrap<'a'>>();
        services.factory(Singleton, |named: Arc<dyn Named>| named.name());
    });
    assert_eq!(container.get::<String>().unwrap(), "a(x)");
    assert_eq!(kind(container.resolve::<dyn Named>()), ErrorKind::Forbidden);
}

#[test]
fn wrappers_are_as_ambiguous_as_what_they_wrap() {
    let decorated_and_needed = |services: &mut Registry| {
        services.decorate_with(|inner: Arc<u8>| inner);
        services.factory(Singleton, |_: Arc<u8>| ());
    };
    let two_primaries = rejection(|services| {
        (0..2_u8).for_each(|number| _ = services.instance(number).primary());
        decorated_and_needed(services);
    });
    assert_mentions(two_primaries, &["2 of them are `.primary()`"]);
    let two_replacements = problems(|services| {
        services.instance(0_u8);
        (0..2_u8).for_each(|number| _ = services.instance(number).replacing());
        decorated_and_needed(services);
    });
    assert_eq!(two_replacements, [ErrorKind::Ambiguous]);
}
