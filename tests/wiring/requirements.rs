//! `require` has `build()` check a shape as if a direct call in a scope asked for it.

use std::sync::Arc;

use ErrorKind::{Ambiguous, Captive, Forbidden, Missing};
use futures::executor::block_on;
use tenon_di::prelude::*;

use crate::support::consumers::*;
use crate::support::stories::*;
use crate::support::*;

const REQUIRED: [fn(&mut Registry); 5] = [
    |services| services.require::<Arc<Client>>(),
    |services| services.require::<Lazy<Client>>(),
    |services| services.require::<Provider<Client>>(),
    |services| services.require::<Factory<Holds<Arc<Client>>>>(),
    |services| services.require::<(Scopes, Arc<Client>)>(),
];

#[test]
fn a_requirement_fails_the_build_as_the_call_would_fail() {
    for require in REQUIRED {
        let with = |registrations: fn(&mut Registry)| {
            problems(|services| {
                require(services);
                registrations(services);
            })
        };
        assert_eq!(with(|_| {}), [Missing]);
        assert_eq!(with(|all| (0..2).for_each(|_| _ = all.instance(Client("")))), [Ambiguous]);
        assert_eq!(
            with(|services| _ = services.instance(Client("")).only_for::<()>()),
            [Forbidden]
        );
    }
}

#[test]
fn a_requirement_in_a_module_does_not_see_what_the_module_hides() {
    let found = problems(|services| {
        services.install(|services| {
            services.instance(Client("own")).private();
            services.require::<Arc<Client>>();
        });
    });
    assert_eq!(found, [Forbidden]);
}

#[test]
fn a_requirement_may_need_a_scope_and_builds_nothing() {
    for lifetime in [Scoped, Transient] {
        let container = build(|services| {
            services.factory(lifetime, || -> Client { unreachable!("nothing resolves it") });
            for require in REQUIRED {
                require(services);
            }
            services.require::<Option<Arc<Pool>>>();
            services.require::<Vec<Arc<Pool>>>();
        });
        block_on(container.start()).unwrap();
    }
}

#[test]
fn a_failed_requirement_names_its_line() {
    let mut services = Registry::new();
    let ((), line) = (services.require::<Arc<Client>>(), line!());
    assert_mentions(services.build().unwrap_err(), &["Client", &format!("requirements.rs:{line}")]);
}

#[test]
fn a_required_generic_service_is_closed_and_checked() {
    #[derive(Injectable)]
    struct Table(Arc<Pool>);
    impl GenericService for Table {
        fn register(services: &mut Registry) {
            services.add::<Self>(Singleton);
        }
    }
    assert_eq!(problems(Registry::require::<Generic<Table>>), [Missing]);
    let container = build(|services| {
        services.add::<Pool>(Singleton);
        services.require::<Generic<Table>>();
    });
    assert!(container.contains::<Table>());
}

#[test]
fn a_requirement_checks_the_fallback_that_the_call_would_get() {
    let found = problems(|services| {
        services.factory(Singleton, |_: Arc<Pool>| Client("default")).fallback();
        services.install(|services| _ = services.instance(Client("own")).private());
        services.require::<Arc<Client>>();
    });
    assert_eq!(found, [Missing]);
}

#[test]
fn a_requirement_that_no_scope_could_meet_is_refused() {
    let found = problems(|services| {
        levels(services);
        services.require::<(Arc<Tenant>, Arc<Job>)>();
    });
    assert_eq!(found, [Captive]);
}
