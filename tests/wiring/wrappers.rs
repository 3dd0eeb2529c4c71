//! `.decorating()`: a decorator that is an ordinary registration.

use std::sync::Arc;

use ErrorKind::{Captive, NoEffect, ScopeRequired};
use futures::executor::block_on;
use tenon_di::Registration;
use tenon_di::prelude::*;

use crate::support::*;

struct Wrapper(&'static str, Arc<dyn Named>);

impl Named for Wrapper {
    fn name(&self) -> String {
        format!("{}({})", self.0, self.1.name())
    }
}

fn wrap<'a>(
    services: &'a mut Registry,
    lifetime: Lifetime,
    label: &'static str,
) -> Registration<'a, Wrapper> {
    services
        .factory(lifetime, move |inner| Wrapper(label, inner))
        .provides::<dyn Named>()
        .decorating()
}

fn named<'a>(services: &'a mut Registry, name: &'static str) -> Registration<'a, &'static str> {
    services.instance(name).provides::<dyn Named>()
}

fn name(container: &Container) -> String {
    container.resolve::<dyn Named>().unwrap().name()
}

#[test]
fn decorating_and_decorate_stack_in_one_order_of_registration() {
    let container = build(|services| {
        wrap(services, Singleton, "a");
        services.decorate_with(|inner| Arc::new(Wrapper("b", inner)) as Arc<dyn Named>);
        named(services, "x");
        wrap(services, Transient, "c");
    });
    assert_eq!(name(&container), "c(b(a(x)))");
}

#[test]
fn each_member_gets_its_own_wrapper_whose_hooks_run_once_before_those_of_what_it_wraps() {
    let log = Log::default();
    let container = build(|services| {
        let (starts, stops) = (log.clone(), log.clone());
        services
            .async_factory(Singleton, |inner| later(Wrapper("w", inner)))
            .provides::<dyn Named>()
            .decorating()
            .on_start_sync(move |it| starts.push(format!("start {}", it.name())))
            .on_stop_sync(move |it| stops.push(format!("stop {}", it.name())));
        named(services, "x").on_stop(log.hook("stop x"));
        named(services, "y").on_stop(log.hook("stop y"));
    });
    block_on(container.start()).unwrap();
    assert_eq!(names(&container.resolve_all().unwrap()), ["w(x)", "w(y)"]);
    block_on(container.shutdown()).unwrap();
    let expected = ["start w(x)", "start w(y)", "stop w(y)", "stop w(x)", "stop y", "stop x"];
    assert_eq!(log.entries(), expected);
}

#[test]
fn a_scoped_wrapper_makes_a_singleton_scoped_for_those_who_get_the_wrapper() {
    let wiring = |services: &mut Registry| {
        named(services, "x");
        wrap(services, Scoped, "w");
    };
    let container = build(wiring);
    let [a, b] =
        [container.scope(), container.scope()].map(|it| it.resolve::<dyn Named>().unwrap());
    assert!(!Arc::ptr_eq(&a, &b));
    assert_eq!(kind(container.resolve::<dyn Named>()), ScopeRequired);
    let with_singleton = problems(|services| {
        wiring(services);
        services.factory(Singleton, |_: Arc<dyn Named>| ());
    });
    assert_eq!(with_singleton, [Captive]);
}

#[test]
fn a_decorator_wraps_its_own_key_or_else_the_unkeyed() {
    #[derive(Injectable)]
    struct Spelt(#[inject(key = "b")] Arc<dyn Named>);
    impl Named for Spelt {
        fn name(&self) -> String {
            format!("spelt({})", self.0.name())
        }
    }
    let container = build(|services| {
        named(services, "x");
        for key in ["a", "b", "c"] {
            named(services, key).keyed(key);
        }
        wrap(services, Singleton, "plain");
        wrap(services, Singleton, "keyed").keyed("a");
        services.add::<Spelt>(Singleton).decorating().keyed("b").provides::<dyn Named>();
    });
    let keyed = container.call(|keyed: Keyed<String, dyn Named>| keyed).unwrap();
    assert_eq!(
        ["a", "b", "c"].map(|key| keyed.get(key).unwrap().name()),
        ["keyed(a)", "spelt(b)", "c"]
    );
    assert_eq!(name(&container), "plain(x)");
}

#[test]
fn modules_that_each_have_a_private_client_and_a_private_decorator_keep_apart() {
    let built = Counter::default();
    let container = build(|services| {
        for (client, secret) in [("a", "1"), ("b", "2")] {
            services.install(|services| {
                named(services, client).private();
                wrap(services, Singleton, secret).private();
                services.factory(Singleton, |client: Arc<dyn Named>| client.name());
            });
        }
        let built = built.clone();
        wrap(services, Singleton, "all").on_start_sync(move |_| _ = built.next());
    });
    container.start_sync().unwrap();
    let found = container.resolve_all::<String>().unwrap();
    assert_eq!([&*found[0], &*found[1]], ["all(1(a))", "all(2(b))"]);
    assert_eq!(built.get(), 2, "a wrapper was started that nobody can get");
}

#[test]
fn only_the_consumers_that_a_decorator_is_for_get_its_wrapper() {
    struct Audit(Arc<dyn Named>);
    let container = build(|services| {
        named(services, "x");
        wrap(services, Singleton, "w").only_for::<Audit>();
        services.factory(Singleton, Audit);
    });
    assert_eq!([container.get::<Audit>().unwrap().0.name(), name(&container)], ["w(x)", "x"]);
}

#[test]
fn a_decorator_may_be_given_values_and_may_fail() {
    let container = build(|services| {
        services.instance(2_u8);
        let add = |inner: Arc<u8>, more: Arc<u16>| u8::try_from(u16::from(*inner) + *more);
        services.try_factory(Singleton, add).decorating().with(3_u16);
        services.try_factory(Singleton, add).decorating().with(300_u16).keyed("big");
        services.instance(2_u8).keyed("big");
    });
    assert_eq!(container.get::<u8>().unwrap(), &5);
    assert_eq!(kind(container.resolve_keyed::<u8>("big")), ErrorKind::Construction);
}

#[test]
fn a_decorator_that_could_not_do_its_job_has_no_effect() {
    type Misuse = for<'a> fn(Registration<'a, Wrapper>) -> Registration<'a, Wrapper>;
    let misuses: [(Misuse, &str); 7] = [
        (|it| it.keyed("other"), "nothing to wrap"),
        (|it| it.and_self(), "wraps one type"),
        (|it| it.replacing(), "`.replacing`"),
        (|it| it.primary(), "`.primary`"),
        (|it| it.fallback(), "`.fallback`"),
        (|it| it.composite(), "`.composite`"),
        (|it| it.order(1), "`.order`"),
    ];
    for (misuse, words) in misuses {
        let rejected = rejection(|services| {
            named(services, "x");
            misuse(wrap(services, Singleton, "w"));
        });
        assert_eq!((rejected.problems().len(), rejected.problems()[0].kind()), (1, NoEffect));
        assert_mentions(rejected, &[words]);
    }
    assert_eq!(problems(|services| _ = wrap(services, Singleton, "w")), [NoEffect]);
    assert_eq!(problems(|services| _ = services.scope_value::<u8>().decorating()), [NoEffect]);
    let only_keyed = problems(|services| {
        named(services, "x").keyed("a");
        wrap(services, Singleton, "w");
    });
    assert_eq!(only_keyed, [NoEffect]);
}

#[test]
fn many_modules_with_private_decorators_are_bound_in_linear_time() {
    with_timeout(|| {
        build(|services| {
            for _ in 0..10_000 {
                services.install(|services| {
                    named(services, "x").private();
                    wrap(services, Singleton, "w").private();
                    services.factory(Singleton, |_: Arc<dyn Named>| ());
                });
            }
        });
    });
}
