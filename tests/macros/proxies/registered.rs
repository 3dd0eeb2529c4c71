//! Proxies in a container.

use tenon_di::prelude::*;

use super::*;

#[interface(proxy)]
trait Door: Send + Sync {
    fn open(&self) -> Result<&str, String>;
}

impl Door for &'static str {
    fn open(&self) -> Result<&str, String> {
        Ok(self)
    }
}

#[test]
fn intercept_wraps_every_registration_and_the_last_interceptor_is_outermost() {
    let container = build(|services| {
        services.instance("front").provides::<dyn Door>();
        services.instance("back").provides::<dyn Door>();
        services.instance(Refuse);
        services.instance(Spy::default());
        services.intercept::<dyn Door, Refuse>();
        services.intercept::<dyn Door, Spy>();
    });
    for door in container.resolve_all::<dyn Door>().unwrap() {
        assert_eq!(door.open(), Err("open of Door".into()));
    }
    assert_eq!(container.get::<Spy>().unwrap().0.entries(), ["Door::open"; 2]);
}

#[tokio::test]
async fn one_module_intercepts_every_instantiation_of_a_generic_trait() {
    trait Command: Send + 'static {
        type Output;
    }
    impl Command for u8 {
        type Output = char;
    }

    #[interface(proxy, with = pipeline::<C>)]
    #[async_trait::async_trait]
    trait Handler<C: Command>: Door {
        async fn handle(&self, command: C) -> Result<C::Output, String>;
    }
    #[async_trait::async_trait]
    impl Handler<u8> for &'static str {
        async fn handle(&self, command: u8) -> Result<char, String> {
            Ok(command.into())
        }
    }

    fn pipeline<C: Command>(services: &mut Registry) {
        services.intercept::<dyn Handler<C>, Refuse>();
    }
    let container = build(|services| {
        services.instance(Refuse);
        services.instance("handler").provides::<dyn Handler<u8>>();
    });
    let handler = container.resolve::<dyn Handler<u8>>().unwrap();
    assert_eq!(handler.handle(7).await, Err("handle".into()));
    assert_eq!(handler.open(), Err("open of Door".into()));
}

#[test]
fn an_interceptor_that_is_not_registered_is_missing_at_the_call_of_intercept() {
    let line = line!() + 3;
    let refusal = rejection(|services| {
        services.instance("front").provides::<dyn Door>();
        services.intercept::<dyn Door, Spy>();
    });
    assert_eq!(refusal.problems()[0].kind(), ErrorKind::Missing);
    assert_mentions(refusal, &["`Spy`", &format!("{}:{line}", file!())]);
}

#[test]
fn a_singleton_cannot_have_a_scoped_interceptor() {
    let wiring = |services: &mut Registry| {
        services.instance("front").provides::<dyn Door>();
        services.factory(Scoped, Spy::default);
        services.intercept::<dyn Door, Spy>();
    };
    assert_eq!(problems(wiring), [ErrorKind::Captive]);
}

#[test]
fn a_lazy_stands_in_for_its_trait_until_the_first_call() {
    let built = Counter::default();
    let container = build(|services| {
        let built = built.clone();
        services
            .factory(Singleton, move || ["first", "second"][built.next()])
            .provides::<dyn Door>();
        services.decorate_with(|door: Lazy<dyn Door>| -> Arc<dyn Door> { Arc::new(door) });
    });
    let door = container.resolve::<dyn Door>().unwrap();
    assert_eq!(built.get(), 0);
    assert_eq!([door.open(), door.open()], [Ok("first"), Ok("first")]);
}

#[test]
fn an_intercepted_can_be_a_decorator_of_one_key() {
    let container = build(|services| {
        for name in ["front", "back"] {
            services.instance(name).provides::<dyn Door>().keyed(name);
        }
        services.instance(Refuse);
        services
            .add::<Intercepted<dyn Door, Refuse>>(Singleton)
            .provides::<dyn Door>()
            .keyed("back")
            .decorating();
    });
    let opens = |name| container.resolve_keyed::<dyn Door>(name).unwrap().open().is_ok();
    assert_eq!([opens("front"), opens("back")], [true, false]);
}
