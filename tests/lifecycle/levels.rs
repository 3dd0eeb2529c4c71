//! What a service that is kept for a level may reach, and which scope builds it.

use std::sync::Arc;

use ErrorKind::{Captive, Cycle, Missing, NoEffect, ScopeRequired};
use futures::executor::block_on;
use tenon_di::prelude::*;
use tenon_di::{CurrentScope, Registration};

use crate::support::consumers::*;
use crate::support::stories::*;
use crate::support::*;

/// Where a service is kept.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Home {
    Container,
    Tenant,
    Connection,
    Job,
    Plain,
}

impl Home {
    const ALL: [Self; 5] =
        [Self::Container, Self::Tenant, Self::Connection, Self::Job, Self::Plain];

    fn lifetime(self) -> Lifetime {
        if self == Self::Container { Singleton } else { Scoped }
    }

    fn keep<T: Send + Sync + 'static>(self, it: Registration<'_, T>) -> Registration<'_, T> {
        match self {
            Self::Tenant => it.per::<Tenant>(),
            Self::Connection => it.per::<Connection>(),
            Self::Job => it.per::<Job>(),
            Self::Container | Self::Plain => it,
        }
    }

    fn may_reach(self, target: Self) -> bool {
        self == target
            || self == Self::Plain
            || target == Self::Container
            || (self, target) == (Self::Connection, Self::Tenant)
    }
}

/// Checks the verdict of `build()` on `wiring` for a consumer and a target in every two homes.
#[track_caller]
fn assert_captive_unless_enclosed(wiring: impl Fn(&mut Registry, Home, Home)) {
    for (consumer, target) in Home::ALL.into_iter().flat_map(|a| Home::ALL.map(|b| (a, b))) {
        let found = problems(|services| {
            wiring(services, consumer, target);
            levels(services);
        });
        let expected = if consumer.may_reach(target) { &[][..] } else { &[Captive] };
        assert_eq!(found, expected, "{consumer:?} needs {target:?}");
    }
}

#[test]
fn a_service_reaches_only_what_encloses_it_in_any_shape() {
    for shape in unkeyed_shapes() {
        assert_captive_unless_enclosed(|services, consumer, target| {
            consumer.keep(shape(services, consumer.lifetime()));
            target.keep(client(services, target.lifetime(), ""));
        });
    }
    assert_captive_unless_enclosed(|services, holder, target| {
        holder.keep(consumer::<Keyed<String, Client>>(services, holder.lifetime()));
        target.keep(client(services, target.lifetime(), "").keyed("key"));
    });
}

#[test]
fn a_service_reaches_only_what_encloses_it_through_transients_and_decorators() {
    for shape in unkeyed_shapes() {
        assert_captive_unless_enclosed(|services, consumer, target| {
            consumer.keep(services.add::<Holds<Provider<Consumer>>>(consumer.lifetime()));
            shape(services, Transient);
            target.keep(client(services, target.lifetime(), ""));
        });
    }
    assert_captive_unless_enclosed(|services, consumer, target| {
        consumer.keep(services.add::<Pool>(consumer.lifetime()));
        services.decorate_with(|pool: Arc<Pool>, _: Arc<Client>| pool);
        target.keep(client(services, target.lifetime(), ""));
    });
}

#[test]
fn a_service_reaches_only_the_scope_values_that_enclose_it() {
    assert_captive_unless_enclosed(|services, consumer, target| {
        consumer.keep(SINGLE[4](services, consumer.lifetime()));
        if target != Home::Container {
            target.keep(services.scope_value::<Client>());
        }
    });
}

#[test]
fn a_levels_own_value_is_a_service_of_that_level() {
    assert_captive_unless_enclosed(|services, consumer, target| {
        consumer.keep(SINGLE[0](services, consumer.lifetime()));
        match target {
            Home::Tenant => services.factory(Transient, |_: Arc<Tenant>| Client("")),
            Home::Connection => services.factory(Transient, |_: Arc<Connection>| Client("")),
            Home::Job => services.factory(Transient, |_: Arc<Job>| Client("")),
            Home::Container | Home::Plain => client(services, target.lifetime(), ""),
        };
    });
}

#[test]
fn a_captive_names_both_levels() {
    let rejected = rejection(|services| {
        levels(services);
        SINGLE[0](services, Scoped).per::<Tenant>();
        client(services, Scoped, "").per::<Connection>();
    });
    assert_mentions(&rejected, &["Consumer", "Client", "Tenant", "Connection"]);
    for picture in
        [rejected.graph().to_string(), rejected.graph().to_dot(), rejected.graph().to_mermaid()]
    {
        assert!(picture.lines().any(|line| line.contains("Client") && line.contains("Connection")));
    }
}

#[test]
fn a_late_instantiation_is_checked_for_levels_too() {
    #[derive(Injectable)]
    struct Cache<D>(D);
    impl<D: Dependency + Send + Sync> GenericService for Cache<D> {
        fn register(services: &mut Registry) {
            services.add::<Self>(Scoped).per::<Tenant>();
        }
    }
    let container = build(|services| {
        levels(services);
        services.scope_value::<User>();
    });
    let tenant = container.enter(Tenant("acme")).unwrap();
    let request = tenant.scope().unwrap();
    assert_eq!(kind(request.resolve_generic::<Cache<Arc<User>>>()), Captive);

    let cache = request.resolve_generic::<Cache<Arc<Tenant>>>().unwrap();
    assert!(Arc::ptr_eq(&cache, &tenant.resolve_generic().unwrap()));
    assert_eq!(kind(container.scope().resolve_generic::<Cache<Arc<Tenant>>>()), ScopeRequired);
    assert_eq!(kind(build(|_| {}).scope().resolve_generic::<Cache<()>>()), Missing);
}

#[test]
fn a_singleton_that_reaches_a_current_scope_is_captive() {
    let routes: [fn(&mut Registry); 3] = [
        |services| _ = services.add::<Holds<CurrentScope>>(Singleton),
        |services| _ = services.add::<Holds<Factory<Holds<CurrentScope>>>>(Singleton),
        |services| {
            services.add::<Holds<CurrentScope>>(Transient);
            services.add::<Holds<Lazy<Holds<CurrentScope>>>>(Singleton);
        },
    ];
    assert_eq!(routes.map(problems), [[Captive]; 3]);
}

#[test]
fn build_refuses_an_undeclared_level() {
    let mistakes: [fn(&mut Registry); 3] = [
        |services| _ = services.add::<Pool>(Scoped).per::<Tenant>(),
        |services| _ = services.scope_value::<User>().per::<Tenant>(),
        |services| _ = services.level::<Connection>().inside::<Tenant>(),
    ];
    for mistake in mistakes {
        assert_eq!(problems(mistake), [Missing]);
        assert_mentions(rejection(mistake), &["level::<Tenant>()"]);
    }
}

#[test]
fn build_refuses_a_loop_of_inside() {
    with_timeout(|| {
        assert_eq!(problems(|services| _ = services.level::<Job>().inside::<Job>()), [Cycle]);
        let found = problems(|services| {
            services.level::<Job>().inside::<Tenant>();
            services.level::<Tenant>().inside::<Connection>();
            services.level::<Connection>().inside::<Tenant>();
            services.add::<Holds<Arc<Tenant>>>(Scoped).per::<Job>();
        });
        assert_eq!(found, [Cycle]);
    });
}

#[test]
fn build_refuses_per_on_a_singleton_or_a_transient() {
    for lifetime in [Singleton, Transient] {
        let found = problems(|services| {
            levels(services);
            services.add::<Pool>(lifetime).per::<Tenant>();
        });
        assert_eq!(found, [NoEffect]);
    }
}

#[test]
fn build_refuses_a_service_that_needs_two_levels_which_cannot_enclose_each_other() {
    for lifetime in [Scoped, Transient] {
        let with = |consumer: fn(&mut Registry, Lifetime)| {
            problems(|services| {
                levels(services);
                services.add::<Holds<Arc<Job>>>(lifetime);
                consumer(services, lifetime);
            })
        };
        assert_eq!(with(|all, it| _ = all.add::<Holds<(Arc<Tenant>, Arc<Connection>)>>(it)), []);
        assert_eq!(with(|all, it| _ = all.add::<Holds<(Arc<Tenant>, Arc<Job>)>>(it)), [Captive]);
        assert_eq!(
            with(|all, it| _ = all.add::<Holds<(Lazy<Connection>, Lazy<Holds<Arc<Job>>>)>>(it)),
            [Captive]
        );
    }
}

#[test]
fn a_service_is_kept_in_the_nearest_scope_of_its_level_and_built_from_there() {
    struct Quota(Arc<Tenant>, Provider<Tenant>);

    let container = build(|services| {
        levels(services);
        services.async_factory(Scoped, |a, b| later(Quota(a, b))).per::<Tenant>();
    });
    let quota = |scope: &Scope| block_on(scope.resolve_async::<Quota>()).unwrap();
    let (acme, other) =
        (container.enter(Tenant("acme")).unwrap(), container.enter(Tenant("other")));
    let request = acme.enter(Connection(1)).unwrap().scope().unwrap();
    let first = quota(&request);
    block_on(request.close()).unwrap();
    drop(request);

    assert_eq!([first.0.0, first.1.get().unwrap().0], ["acme"; 2]);
    assert!(Arc::ptr_eq(&first, &quota(&acme)));
    assert!(Arc::ptr_eq(&first, &quota(&acme.scope().unwrap().scope().unwrap())));
    assert_eq!(address(acme.scope().unwrap().get::<Quota>().unwrap()), address(&*first));
    assert_eq!(quota(&other.unwrap()).0.0, "other");
    assert_eq!(quota(&acme.enter(Tenant("inner")).unwrap().scope().unwrap()).0.0, "inner");
}

#[test]
fn a_transient_sees_the_nearest_scope_of_a_level_that_was_entered_twice() {
    let container = build(levels);
    let connection = container.enter(Tenant("outer")).unwrap().enter(Connection(1)).unwrap();
    let request = connection.enter(Tenant("inner")).unwrap().scope().unwrap();
    let seen = request.call(|tenant: Arc<Tenant>, it: Arc<Connection>| (tenant.0, it.0));
    assert_eq!(seen.unwrap(), ("inner", 1));
}

#[test]
fn a_decorator_of_a_levels_service_is_kept_with_it() {
    let container = build(|services| {
        levels(services);
        client(services, Scoped, "inner").per::<Tenant>();
        services.decorate_with(|_: Arc<Client>, tenant: Arc<Tenant>| Arc::new(Client(tenant.0)));
    });
    let tenant = container.enter(Tenant("acme")).unwrap();
    let [a, b] = [(); 2].map(|()| tenant.scope().unwrap().resolve::<Client>().unwrap());
    assert!(Arc::ptr_eq(&a, &b) && a.0 == "acme");
}

#[test]
fn outside_its_level_a_service_is_scope_required_and_nothing_is_built() {
    for (shape, lifetime) in unkeyed_shapes().flat_map(|it| [(it, Scoped), (it, Transient)]) {
        let container = build(|services| {
            levels(services);
            services.factory(Scoped, || -> Client { unreachable!() }).per::<Connection>();
            shape(services, lifetime);
        });
        let tenant = container.enter(Tenant("acme")).unwrap();
        let job = container.enter(Job).unwrap();
        for scope in [container.scope(), tenant.scope().unwrap(), job.scope().unwrap()] {
            for failure in [
                error(scope.resolve::<Consumer>()),
                error(block_on(scope.resolve_async::<Consumer>())),
                error(scope.get::<Client>()),
                error(scope.resolve_optional::<Client>()),
                error(scope.resolve_all::<Client>()),
                error(scope.call(|_: Lazy<Client>| ())),
                error(scope.create::<Holds<Arc<Client>>>()),
                error(container.resolve::<Client>()),
            ] {
                assert_eq!(failure.kind(), ScopeRequired);
                assert_mentions(failure, &["Connection", "enter"]);
            }
        }
    }
}

#[test]
fn entering_a_level_outside_its_inside_is_scope_required() {
    let container = build(levels);
    let (scopes, job) = (Scopes::from(&container), container.enter(Job).unwrap());
    for failure in [
        error(container.enter(Connection(1))),
        error(container.enter_shared(Connection(1))),
        error(scopes.enter(Connection(1))),
        error(scopes.enter_shared(Connection(1))),
        error(container.scope().enter(Connection(1))),
        error(job.enter_shared(Connection(1))),
    ] {
        assert_eq!(failure.kind(), ScopeRequired);
        assert_mentions(failure, &["Tenant", "enter"]);
    }
    let request = scopes.enter(Tenant("acme")).unwrap().scope().unwrap();
    assert_eq!(request.enter(Connection(7)).unwrap().get::<Connection>().unwrap().0, 7);
}

#[test]
fn entering_an_undeclared_level_is_missing() {
    let container = build(|services| _ = services.scope_value::<Job>());
    for failure in [
        error(container.enter(Job)),
        error(container.enter_shared(Job)),
        error(container.scope().enter(Job)),
    ] {
        assert_eq!(failure.kind(), Missing);
        assert_mentions(failure, &["level::<Job>()"]);
    }
    assert!(container.shared::<Job>().is_empty());
}

#[test]
fn a_levels_scope_holds_no_plain_scoped_service_or_value() {
    let container = build(|services| {
        levels(services);
        client(services, Scoped, "plain");
        SINGLE[2](services, Transient);
        services.scope_value::<User>();
        services.add::<Holds<CurrentScope>>(Scoped).per::<Tenant>();
    });
    let request = container.scope();
    request.insert(User("ada")).unwrap();
    request.resolve::<Client>().unwrap();

    for tenant in [container.enter(Tenant("acme")), request.enter(Tenant("acme"))] {
        let tenant = tenant.unwrap();
        let holder = tenant.scope().unwrap().resolve::<Holds<CurrentScope>>().unwrap();
        for scope in [holder.0.get().unwrap(), tenant] {
            let kinds = [
                kind(scope.resolve::<Client>()),
                kind(block_on(scope.resolve_async::<Client>())),
                kind(scope.resolve::<Consumer>()),
                kind(scope.get::<User>()),
                kind(scope.resolve_optional::<User>()),
                kind(scope.call(|_: Lazy<Client>| ())),
                kind(scope.insert(User("eve"))),
                kind(scope.insert_arc(Arc::new(User("eve")))),
            ];
            assert_eq!(kinds, [ScopeRequired; 8]);
        }
    }
}
