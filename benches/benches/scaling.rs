//! How costs grow with registrations and threads, and what the less common calls cost.

use std::any::Any;
use std::hint::black_box;
use std::marker::PhantomData;
use std::sync::Arc;

use once_cell::sync::OnceCell;
use tenon_di::prelude::*;
use tenon_di_benches::{fixture, suite};

#[derive(Injectable)]
struct Config;
#[derive(Injectable)]
struct Session;
#[derive(Injectable)]
struct Unit;

#[derive(Injectable)]
#[expect(dead_code, reason = "only constructed")]
struct Handler(Arc<Session>, Arc<Unit>, Arc<Config>, Arc<u8>);

#[derive(Injectable)]
struct Open<T>(PhantomData<T>);

impl<T: Send + Sync + 'static> GenericService for Open<T> {
    fn register(services: &mut Registry) {
        services.add::<Self>(Singleton);
    }
}

/// A request's three services, spread among `scoped` in all.
fn application(scoped: usize) -> Container {
    let mut services = Registry::new();
    let filler = |services: &mut Registry, half| {
        (half..scoped - 3)
            .step_by(2)
            .for_each(|key| _ = services.factory(Scoped, || ()).keyed(key));
    };
    services.add::<Config>(Singleton);
    services.instance(0_u8);
    services.instance(0_u8).keyed("key");
    services.add::<Session>(Scoped);
    filler(&mut services, 0);
    services.add::<Unit>(Scoped);
    filler(&mut services, 1);
    services.add::<Handler>(Scoped);
    services.build().unwrap()
}

fn request(container: &Container) -> Arc<Handler> {
    black_box(container).scope().resolve().unwrap()
}

/// `count` services in a binary tree. Keys stand in for as many types.
fn tree(count: usize) -> Container {
    let mut services = Registry::new();
    services.instance(0_u8).keyed(0_usize);
    for key in 1..count {
        services.factory(Singleton, |parent: Arc<u8>| *parent).keyed(key).with_key::<u8>(key / 2);
    }
    services.build().unwrap()
}

fn main() {
    let mut suite = suite!();
    let (container, large) = (fixture(application(10)), fixture(application(1000)));
    suite.time("scoped registrations", "10", move || request(container));
    suite.time("scoped registrations", "1000", move || request(large));
    suite.time("build", "1000", move || tree(1000));
    suite.time("build", "10000", move || tree(10_000));

    suite.threads("get", move || black_box(container).get::<Config>().unwrap());
    // It shares nothing, so it shows what a second thread costs on this machine.
    let erased: &(dyn Any + Send + Sync) = &0_u8;
    suite.threads("a bare downcast", move || black_box(erased).downcast_ref::<u8>().unwrap());
    suite.threads("request", move || request(container));
    let (config, number) = (Arc::new(Config), Arc::new(0));
    suite.threads("request by hand", move || {
        let (session, unit) = (Arc::new(Session), Arc::new(Unit));
        let handler =
            Arc::new(Handler(session.clone(), unit.clone(), config.clone(), number.clone()));
        black_box((session, unit, handler)).2.clone()
    });

    let cell = fixture(OnceCell::with_value(0_u8));
    let lazy = fixture(container.call(|lazy: Lazy<u8>| lazy).unwrap());
    let field = fixture(Hydrated::from(0_u8));
    suite.time("hydrated read", "cell", move || *black_box(cell).get_or_init(|| 1));
    suite.time("hydrated read", "lazy", move || **black_box(lazy));
    suite.time("hydrated read", "hydrated", move || *black_box(field).get_or_load(|| 1));

    let keyed = fixture(container.call(|keyed: Keyed<String, u8>| keyed).unwrap());
    suite.time("lookup", "resolve", move || black_box(container).resolve::<u8>().unwrap());
    suite.time("lookup", "resolve_keyed", move || {
        black_box(container).resolve_keyed::<u8>(black_box("key")).unwrap()
    });
    suite.time("lookup", "keyed shape", move || black_box(keyed).get(black_box("key")).unwrap());
    suite.time("lookup", "late generic", move || {
        black_box(container).resolve_generic::<Open<u8>>().unwrap()
    });
    suite.run();
}
