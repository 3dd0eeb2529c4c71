//! `.after`: a dependency that orders two services, and that the later one does not hold.

use std::sync::Arc;

use ErrorKind::{Captive, Cycle, Missing};
use futures::FutureExt;
use futures::executor::block_on;
use tenon_di::prelude::*;

use crate::support::stories::*;
use crate::support::*;

struct Migrations;
struct Server;

fn noted<T>(log: &Log, entry: &'static str, make: fn() -> T) -> impl Fn() -> T + use<T> {
    let log = log.clone();
    move || {
        log.push(entry);
        make()
    }
}

#[test]
fn a_service_is_built_and_started_after_what_it_is_after_and_stopped_before_it() {
    let log = Log::default();
    for container in in_every_order(&[
        &|services| {
            let build = noted(&log, "build migrations", || Migrations);
            services
                .async_factory(Singleton, {
                    let build = Arc::new(build);
                    move || {
                        let build = Arc::clone(&build);
                        yield_now().then(move |()| later(build()))
                    }
                })
                .on_start(log.hook("start migrations"))
                .on_stopping(log.hook("warn migrations"))
                .on_stop(log.hook("stop migrations"));
        },
        &|services| {
            services
                .factory(Singleton, noted(&log, "build server", || Server))
                .after::<Migrations>()
                .on_start(log.hook("start server"))
                .on_stopping(log.hook("warn server"))
                .on_stop(log.hook("stop server"));
        },
    ]) {
        let before = log.entries().len();
        block_on(container.start()).and(block_on(container.shutdown())).unwrap();
        let expected = "build migrations, build server, start migrations, start server, \
                        warn server, warn migrations, stop server, stop migrations";
        assert_eq!(log.entries()[before..].join(", "), expected);
    }
}

#[test]
fn after_builds_its_target_first_and_does_not_hold_it() {
    for lifetime in LIFETIMES {
        let log = Log::default();
        let scope = build(|services| {
            let dropped = log.clone();
            services.factory(Transient, move || dropped.on_drop("target dropped"));
            services.factory(lifetime, noted(&log, "built", || Server)).after::<DropNote>();
        })
        .scope();
        let _server = scope.resolve::<Server>().unwrap();
        assert_eq!(log.entries(), ["target dropped", "built"]);
    }
}

#[test]
fn after_builds_an_on_demand_target_and_works_for_an_instance() {
    let log = Log::default();
    let container = build(|services| {
        services.instance(Server).after::<Migrations>().on_start(log.hook("server"));
        services.factory(Singleton, noted(&log, "migrations", || Migrations)).on_demand();
    });
    block_on(container.start()).unwrap();
    assert_eq!(log.entries(), ["migrations", "server"]);
}

#[test]
fn after_orders_the_commits_of_scoped_services() {
    let log = Log::default();
    for container in in_every_order(&[&|services| _ = transaction(services, &log), &|services| {
        services.add::<Pool>(Scoped).after::<Transaction>().on_success(log.hook("flush"));
    }]) {
        let before = log.entries().len();
        block_on(container.run(async |scope| scope.resolve::<Pool>())).unwrap();
        assert_eq!(log.entries()[before..], ["begin", "flush", "commit", "release"]);
    }
}

#[test]
fn after_is_checked_as_any_dependency_is() {
    let server = |services: &mut Registry| {
        services.factory(Singleton, || Server).after::<Migrations>();
    };
    assert_eq!(problems(server), [Missing]);
    assert_mentions(rejection(server), &["Migrations", "Server"]);

    let cycle = problems(|services| {
        server(services);
        services.factory(Singleton, |_: Arc<Server>| Migrations);
    });
    let captive = problems(|services| {
        server(services);
        services.factory(Scoped, || Migrations);
    });
    assert_eq!([cycle, captive], [[Cycle], [Captive]]);
}

#[test]
fn build_for_follows_after() {
    let log = Log::default();
    let mut services = Registry::new();
    services.factory(Singleton, || Server).after::<Migrations>().on_start(log.hook("server"));
    services.factory(Singleton, || Migrations).on_start(log.hook("migrations"));
    services.add::<Pool>(Singleton).on_start(log.hook("left out"));
    block_on(services.build_for::<Arc<Server>>().unwrap().start()).unwrap();
    assert_eq!(log.entries(), ["migrations", "server"]);
}

#[test]
fn an_overlay_rebuilds_a_service_that_is_after_one_which_it_replaces() {
    let base = build(|services| {
        services.factory(Singleton, || Migrations);
        services.factory(Singleton, Counter::default().factory()).after::<Migrations>();
    });
    let mut services = base.overlay();
    services.factory(Singleton, || Migrations).replacing();
    let containers = [base.overlay().build().unwrap(), services.build().unwrap(), base];
    assert_eq!(containers.map(|it| *it.get::<usize>().unwrap()), [0, 1, 0]);
}
