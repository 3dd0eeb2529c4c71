//! Using a part of the wiring: `build_for` and `remove`.

use std::marker::PhantomData;
use std::sync::Arc;

use ErrorKind::{Ambiguous, Captive, Cycle, Forbidden, Missing, NoEffect};
use futures::executor::block_on;
use tenon_di::prelude::*;
use tenon_di::{Error, Meta};

use crate::support::consumers::*;
use crate::support::stories::*;
use crate::support::*;

type Register = fn(&mut Registry);

/// Nothing registers this.
struct Absent;

/// A service that `build()` refuses, so a part that builds has left it out.
#[derive(Injectable)]
struct Broken(Arc<Absent>);

#[derive(Injectable)]
struct Wanted;

fn registry(register: impl FnOnce(&mut Registry)) -> Registry {
    let mut services = Registry::new();
    register(&mut services);
    services
}

/// Builds what `S` reaches, beside a service that a whole build would refuse.
#[track_caller]
fn part<S: Dependency>(register: impl FnOnce(&mut Registry)) -> Container {
    let mut services = registry(register);
    services.add::<Broken>(Singleton);
    services.build_for::<S>().unwrap()
}

fn kinds(error: &BuildError) -> Vec<ErrorKind> {
    error.problems().iter().map(Error::kind).collect()
}

#[track_caller]
fn assert_left_out<T>(result: tenon_di::Result<T>) {
    let error = error(result);
    assert_eq!(error.kind(), Missing, "{error}");
    assert_mentions(error, &["build_for"]);
}

#[test]
fn a_part_follows_every_shape_to_every_lifetime() {
    for lifetime in LIFETIMES {
        for add_consumer in unkeyed_shapes() {
            let container = part::<Arc<Consumer>>(|services| {
                add_consumer(services, Scoped);
                client(services, lifetime, "a");
            });
            assert_eq!(container.scope().resolve::<Consumer>().unwrap().clients().unwrap(), ["a"]);
        }
    }
}

#[test]
fn a_problem_behind_any_shape_is_reported() {
    for add_consumer in unkeyed_shapes() {
        let services = registry(|services| {
            add_consumer(services, Singleton);
            services.factory(Singleton, |_: Arc<Absent>| Client("a"));
        });
        assert_eq!(kinds(&services.build_for::<Arc<Consumer>>().unwrap_err()), [Missing]);
    }
}

#[test]
fn a_part_has_every_member_of_a_collection_and_every_key_of_a_keyed() {
    let container = part::<(Vec<Lazy<Client>>, Arc<Consumer>)>(|services| {
        consumer::<Keyed<String, Client>>(services, Singleton);
        client(services, Singleton, "a");
        client(services, Transient, "b");
        client(services, Singleton, "c").keyed("c");
        client(services, Transient, "d").keyed("d");
    });
    assert_eq!(container.resolve_all::<Client>().unwrap().clients().unwrap(), ["a", "b"]);
    assert_eq!(container.get::<Consumer>().unwrap().clients().unwrap(), ["c", "d"]);
}

#[test]
fn a_part_has_the_decorators_of_its_services_and_what_those_need() {
    let container = part::<Arc<String>>(|services| {
        services.instance(String::from("hello"));
        services.instance('!');
        services.instance(2_usize);
        services
            .decorate_with(|text: Arc<String>, mark: Arc<char>| Arc::new(format!("{text}{mark}")));
        services
            .factory(Singleton, |text: Arc<String>, n: Arc<usize>| text.repeat(*n))
            .decorating();
    });
    assert_eq!(container.get::<String>().unwrap(), "hello!hello!");
}

#[derive(Injectable)]
struct Table<E>(Arc<Client>, PhantomData<fn() -> E>);

impl<E: 'static> GenericService for Table<E> {
    fn register(services: &mut Registry) {
        services.add::<Self>(Singleton);
    }
}

#[test]
fn a_part_has_the_generic_services_that_it_names_and_what_those_need() {
    let container = part::<Arc<Holds<Generic<Table<u8>>>>>(|services| {
        services.add::<Holds<Generic<Table<u8>>>>(Singleton);
        client(services, Singleton, "a");
    });
    assert_eq!(container.get::<Holds<Generic<Table<u8>>>>().unwrap().0.0.0, "a");
    assert_eq!(container.resolve_generic::<Table<u16>>().unwrap().0.0, "a");
}

#[test]
fn a_part_has_what_its_services_come_after() {
    let log = Log::default();
    let container = part::<Arc<Wanted>>(|services| {
        services.add::<Wanted>(Singleton).after::<Pool>().on_start_sync(sync_hook(&log, "wanted"));
        services.add::<Pool>(Singleton).on_start_sync(sync_hook(&log, "pool"));
    });
    container.start_sync().unwrap();
    assert_eq!(log.entries(), ["pool", "wanted"]);
}

#[test]
fn metadata_alone_does_not_bring_its_service_into_a_part() {
    type Labels = Vec<Meta<char, PhantomData<Client>>>;
    let container = part::<Labels>(|services| {
        services.factory(Singleton, |_: Arc<Absent>| Client("a")).meta('a');
    });
    assert_eq!(container.call(|labels: Labels| *labels[0].meta).unwrap(), 'a');
    assert_left_out(container.resolve::<Client>());
}

/// Each makes one mistake, which a consumer of `u8` reaches.
const MISTAKES: &[(ErrorKind, Register)] = &[
    (Missing, |services| _ = services.factory(Singleton, |_: Arc<Absent>| 0_u8)),
    (Missing, |services| _ = services.instance(0_u8).after::<Absent>()),
    (Missing, |services| {
        services.instance(0_u8);
        services.decorate_with(|inner: Arc<u8>, _: Arc<Absent>| inner);
    }),
    (Missing, |services| _ = services.factory(Singleton, |_: Generic<Table<u8>>| 0_u8)),
    (Missing, |services| {
        services.factory(Singleton, |_: Meta<char, Arc<u16>>| 0_u8);
        services.instance(1_u16);
    }),
    (Ambiguous, |services| {
        services.factory(Singleton, |_: Lazy<u16>| 0_u8);
        services.instance(1_u16);
        services.instance(2_u16);
    }),
    (Ambiguous, |services| {
        services.factory(Singleton, |_: Keyed<char, u16>| 0_u8);
        services.instance(1_u16).keyed('a');
        services.instance(2_u16).keyed('a');
    }),
    (Ambiguous, |services| {
        services.factory(Singleton, |_: Arc<u16>| 0_u8);
        services.instance(1_u16);
        services.instance(2_u16).replacing();
        services.instance(3_u16).replacing();
    }),
    (Forbidden, |services| {
        services.factory(Singleton, |_: Option<Arc<u16>>| 0_u8);
        services.install(|services| _ = services.instance(1_u16).private());
    }),
    (Cycle, |services| {
        services.factory(Singleton, |_: Arc<u16>| 0_u8);
        services.factory(Singleton, |_: Arc<u8>| 0_u16);
    }),
    (Captive, |services| {
        services.factory(Singleton, |_: Arc<User>| 0_u8);
        services.scope_value::<User>();
    }),
    (NoEffect, |services| _ = services.factory(Transient, || 0_u8).on_stop(async |_| ())),
    (NoEffect, |services| _ = services.instance(0_u8).with('x')),
    (NoEffect, |services| _ = services.instance(0_u8).replacing()),
    (NoEffect, |services| _ = services.instance(0_u8).per::<Tenant>()),
];

#[test]
fn a_problem_outside_a_part_is_not_reported() {
    for &(kind, mistake) in MISTAKES {
        assert_eq!(problems(mistake), [kind]);
        let container = part::<Arc<Wanted>>(|services| {
            services.add::<Wanted>(Singleton);
            mistake(services);
        });
        container.start_sync().unwrap();
    }
}

#[test]
fn a_problem_inside_a_part_is_reported_as_a_whole_build_reports_it() {
    for &(_, mistake) in MISTAKES {
        let wiring = |services: &mut Registry| {
            services.add::<Holds<Provider<u8>>>(Singleton);
            mistake(services);
        };
        let whole = rejection(wiring);
        let part = registry(wiring).build_for::<Arc<Holds<Provider<u8>>>>().unwrap_err();
        assert_eq!(kinds(&part), kinds(&whole), "{part}\n{whole}");
        // Each problem begins with what is wrong. The chain that follows may begin at the root.
        let headline =
            |error: &BuildError| error.problems()[0].to_string().lines().next().map(String::from);
        assert_eq!(headline(&part), headline(&whole));
    }
}

#[test]
fn a_root_that_is_missing_or_hidden_is_reported() {
    assert_eq!(kinds(&Registry::new().build_for::<Arc<Wanted>>().unwrap_err()), [Missing]);
    let hidden = registry(|services| _ = services.add::<Wanted>(Singleton).only_for::<Pool>());
    assert_eq!(kinds(&hidden.build_for::<Arc<Wanted>>().unwrap_err()), [Forbidden]);
}

#[test]
fn a_requirement_outside_a_part_is_not_checked() {
    part::<()>(Registry::require::<Arc<Absent>>);
}

#[test]
fn a_mistake_that_belongs_to_no_service_is_reported_for_any_part() {
    let mistakes: [(ErrorKind, Register); 3] = [
        (NoEffect, Registry::remove::<Absent>),
        (NoEffect, |services| services.discover("nowhere")),
        (Ambiguous, |services| (0..2).for_each(|_| services.stop_timeout(std::future::pending))),
    ];
    for (kind, mistake) in mistakes {
        assert_eq!(kinds(&registry(mistake).build_for::<()>().unwrap_err()), [kind]);
    }
}

#[test]
fn a_consumer_in_a_part_gets_what_it_would_in_a_whole_build() {
    let rivals: [Register; 3] = [
        |services| _ = client(services, Singleton, "winner").primary(),
        |services| _ = client(services, Singleton, "winner").replacing(),
        |services| _ = client(services, Singleton, "winner").private(),
    ];
    for rival in rivals {
        let container = part::<Arc<Consumer>>(|services| {
            client(services, Singleton, "default").fallback();
            client(services, Singleton, "loser");
            rival(services);
            consumer::<Arc<Client>>(services, Singleton);
        });
        assert_eq!(container.get::<Consumer>().unwrap().clients().unwrap(), ["winner"]);
    }
}

#[test]
fn a_plain_dependency_still_finds_the_instantiation_that_only_a_left_out_consumer_names() {
    let container = part::<Arc<Holds<Arc<Table<u8>>>>>(|services| {
        services.factory(Singleton, |table: Arc<Table<u8>>| Holds(table));
        services.factory(Singleton, |_: Generic<Table<u8>>, _: Arc<Absent>| ());
        client(services, Singleton, "a");
    });
    assert_eq!(container.get::<Holds<Arc<Table<u8>>>>().unwrap().0.0.0, "a");
}

#[test]
fn a_generic_root_changes_nobodys_wiring() {
    struct Report(Arc<Consumer>);

    impl GenericService for Report {
        fn register(services: &mut Registry) {
            services.factory(Singleton, Report);
            client(services, Singleton, "helper");
        }
    }

    let wiring = |services: &mut Registry| {
        client(services, Singleton, "own");
        consumer::<Vec<Arc<Client>>>(services, Singleton);
    };
    for container in [build(wiring), part::<Generic<Report>>(wiring)] {
        assert_eq!(container.resolve_generic::<Report>().unwrap().0.clients().unwrap(), ["own"]);
    }
}

#[test]
fn a_part_leaves_out_the_helpers_of_an_impl_that_its_root_does_not_reach() {
    struct Report;

    impl GenericService for Report {
        fn register(services: &mut Registry) {
            services.instance(Report);
            services.add::<Broken>(Singleton);
        }
    }

    let container = part::<Generic<Report>>(|_| {});
    container.start_sync().unwrap();
    container.resolve_generic::<Report>().unwrap();
}

#[test]
fn levels_and_scope_values_stay_although_nothing_reaches_them() {
    let container = part::<()>(|services| {
        levels(services);
        services.scope_value::<User>();
        services.scope_value::<char>().keyed("grade").per::<Tenant>();
    });
    let tenant = container.enter_shared(Tenant("acme")).unwrap();
    let scope = tenant.enter(Connection(1)).unwrap().scope().unwrap();
    scope.insert(User("ada")).unwrap();
    scope.insert_keyed("grade", 'a').unwrap();

    assert_eq!(scope.get::<Tenant>().unwrap().0, "acme");
    assert_eq!(scope.get::<User>().unwrap().0, "ada");
    assert_eq!(*tenant.resolve_keyed::<char>("grade").unwrap(), 'a');
    assert_eq!(kind(container.enter(Connection(2))), ErrorKind::ScopeRequired);
}

#[test]
fn every_call_for_what_is_left_out_is_missing_and_points_to_build_for() {
    for lifetime in LIFETIMES {
        let container = part::<()>(|services| {
            client(services, lifetime, "a");
            client(services, lifetime, "b").keyed("b");
        });
        let scope = container.scope();
        // The second round finds whatever the first has left behind.
        for _ in 0..2 {
            assert_left_out(scope.resolve::<Client>());
            assert_left_out(scope.get::<Client>());
            assert_left_out(scope.resolve_optional::<Client>());
            assert_left_out(scope.resolve_all::<Client>());
            assert_left_out(scope.resolve_keyed::<Client>("b"));
            assert_left_out(scope.resolve_generic::<Table<u8>>());
            assert_left_out(scope.create::<Holds<Arc<Client>>>());
            assert_left_out(scope.call(|_: Lazy<Client>| ()));
            assert_left_out(scope.call(|_: Option<Arc<Client>>| ()));
            assert_left_out(scope.call(|_: Vec<Provider<Client>>| ()));
            assert_left_out(scope.call(|_: Keyed<String, Client>| ()));
            assert_left_out(scope.call(|_: Factory<Holds<Arc<Client>>>| ()));
            assert_left_out(block_on(scope.resolve_async::<Client>()));
            assert_left_out(block_on(scope.resolve_optional_async::<Client>()));
            assert_left_out(block_on(scope.resolve_all_async::<Client>()));
            assert_left_out(block_on(scope.resolve_keyed_async::<Client>("b")));
            assert_left_out(container.resolve::<Client>());
            assert!(!scope.contains::<Client>() && !scope.contains_keyed::<Client>("b"));
        }
    }
}

#[test]
fn a_collection_is_refused_if_any_member_is_left_out() {
    let container = part::<Arc<Client>>(|services| {
        client(services, Singleton, "reached").primary();
        client(services, Singleton, "left out");
    });
    assert_eq!(container.get::<Client>().unwrap().0, "reached");
    assert_left_out(container.resolve_all::<Client>());
    assert_left_out(container.call(|_: Vec<Arc<Client>>| ()));
}

#[test]
fn a_service_is_refused_if_the_wrapper_that_a_call_would_get_is_left_out() {
    let container = part::<Arc<Consumer>>(|services| {
        client(services, Singleton, "public");
        services.decorate_with(|_: Arc<Client>| Arc::new(Client("wrapped")));
        services.install(|services| {
            client(services, Singleton, "private").private();
            consumer::<Arc<Client>>(services, Singleton);
        });
    });
    assert_eq!(container.get::<Consumer>().unwrap().clients().unwrap(), ["wrapped"]);
    assert_left_out(container.resolve::<Client>());
}

#[test]
fn what_was_never_registered_is_still_absent_from_a_part() {
    let container = part::<()>(|_| {});
    assert!(container.resolve_optional::<Absent>().unwrap().is_none());
    assert!(container.resolve_all::<Absent>().unwrap().is_empty());
    assert!(!error(container.resolve::<Absent>()).to_string().contains("build_for"));
}

#[test]
fn nothing_that_is_left_out_is_built_started_or_stopped() {
    let (log, built) = (Log::default(), Counter::default());
    let container = part::<Arc<Wanted>>(|services| {
        services.add::<Wanted>(Singleton).on_start(log.hook("start")).on_stop(log.hook("stop"));
        services.factory(Singleton, built.factory()).on_start(log.hook("factory"));
        services.instance(Pool).on_stopping(log.hook("instance")).on_stop(log.hook("instance"));
        services.factory(Singleton, |_: Arc<Wanted>| 'c').on_stop(log.hook("consumer"));
    });
    block_on(container.start()).unwrap();
    assert_left_out(container.resolve::<usize>());
    block_on(container.shutdown()).unwrap();
    assert_eq!(log.entries(), ["start", "stop"]);
    assert_eq!(built.get(), 0);
}

#[test]
fn an_async_service_that_is_left_out_does_not_ask_for_an_executor() {
    let container = part::<()>(|services| {
        services.async_factory(Singleton, || later(Pool)).on_stop(async |_| ());
    });
    container.start_sync().unwrap();
    container.shutdown_sync().unwrap();
}

#[test]
fn the_graph_of_a_part_shows_only_that_part() {
    let container = part::<Arc<Wanted>>(|services| _ = services.add::<Wanted>(Singleton));
    let graph = container.graph().to_string();
    assert!(graph.contains("Wanted") && !graph.contains("Broken"), "{graph}");
}

/// A member of the collection of `dyn Named`, with a type of its own.
#[derive(Injectable)]
struct Worker<const NAME: char>;

impl<const NAME: char> Named for Worker<NAME> {
    fn name(&self) -> String {
        NAME.into()
    }
}

fn worker<const NAME: char>(services: &mut Registry) {
    services.add::<Worker<NAME>>(Singleton).provides::<dyn Named>();
}

fn workers(container: &Container) -> String {
    names(&container.resolve_all().unwrap()).concat()
}

#[test]
fn remove_takes_one_member_out_of_a_collection_whether_it_comes_before_or_after() {
    let others = |services: &mut Registry| {
        worker::<'a'>(services);
        worker::<'c'>(services);
    };
    for container in in_every_order(&[&others, &worker::<'b'>, &Registry::remove::<Worker<'b'>>]) {
        assert_eq!(workers(&container), "ac");
    }
}

#[test]
fn a_fallback_applies_once_its_rival_is_removed() {
    let fallback = |services: &mut Registry| {
        services.add::<Worker<'f'>>(Singleton).provides::<dyn Named>().fallback();
    };
    for container in in_every_order(&[&fallback, &worker::<'a'>, &Registry::remove::<Worker<'a'>>])
    {
        assert_eq!(container.get::<dyn Named>().unwrap().name(), "f");
        assert_eq!(workers(&container), "f");
    }
}

#[test]
fn removing_a_replacement_brings_back_what_it_displaced() {
    let container = build(|services| {
        worker::<'a'>(services);
        services.add::<Worker<'r'>>(Singleton).provides::<dyn Named>().replacing();
        services.remove::<Worker<'r'>>();
    });
    assert_eq!(workers(&container), "a");
}

#[test]
fn remove_takes_out_every_registration_of_the_type_with_its_views_needs_and_hooks() {
    let log = Log::default();
    let container = build(|services| {
        services
            .instance(Worker::<'a'>)
            .provides::<dyn Named>()
            .and_self()
            .on_stop(log.hook("stop"));
        services.factory(Scoped, |_: Arc<Absent>| Worker::<'a'>).keyed(1);
        services.async_factory(Singleton, || later(Worker::<'a'>)).on_start(log.hook("start"));
        services.factory(Singleton, || Arc::new(Worker::<'a'>)).flatten();
        services.install(|services| _ = services.add::<Worker<'a'>>(Transient).private());
        services.remove::<Worker<'a'>>();
    });
    container.start_sync().unwrap();
    assert!(container.resolve_all::<Worker<'a'>>().unwrap().is_empty());
    assert!(!container.contains::<dyn Named>() && !container.contains_keyed::<Worker<'a'>>(&1));
    container.shutdown_sync().unwrap();
    assert!(log.entries().is_empty());
}

#[test]
fn remove_takes_out_a_decorator_and_leaves_what_it_wrapped() {
    #[derive(Injectable)]
    struct Loud(Arc<dyn Named>);

    impl Named for Loud {
        fn name(&self) -> String {
            self.0.name().to_uppercase()
        }
    }

    let decorators: [Register; 2] = [Registry::decorate::<dyn Named, Loud>, |services| {
        services.add::<Loud>(Singleton).provides::<dyn Named>().decorating();
    }];
    for decorator in decorators {
        for container in in_every_order(&[&worker::<'a'>, &decorator, &Registry::remove::<Loud>]) {
            assert_eq!(workers(&container), "a");
        }
    }
}

#[test]
fn a_consumer_of_what_was_removed_is_told_so() {
    let error = rejection(|services| {
        worker::<'a'>(services);
        services.add::<Holds<Arc<dyn Named>>>(Singleton);
        services.remove::<Worker<'a'>>();
    });
    assert_eq!(kinds(&error), [Missing]);
    assert_mentions(error, &["remove"]);
}

#[test]
fn remove_has_no_effect_unless_a_registration_builds_the_type() {
    assert_eq!(problems(Registry::remove::<Absent>), [NoEffect]);
    let by_trait = |services: &mut Registry| {
        worker::<'a'>(services);
        services.remove::<dyn Named>();
    };
    assert_eq!(problems(by_trait), [NoEffect]);
}

#[test]
fn two_modules_may_remove_the_same_type() {
    let container = build(|services| {
        worker::<'a'>(services);
        services.install(Registry::remove::<Worker<'a'>>);
        services.install(Registry::remove::<Worker<'a'>>);
    });
    assert_eq!(workers(&container), "");
}
