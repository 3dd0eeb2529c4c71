//! A consumer's candidates are narrowed to those that it may see, and only then ranked.

use std::sync::Arc;

use ErrorKind::{Ambiguous, Forbidden, Missing};
use futures::executor::block_on;
use tenon_di::Registration;
use tenon_di::prelude::*;

use crate::support::consumers::*;
use crate::support::stories::{Pool, in_every_order};
use crate::support::*;

#[test]
fn an_outsider_gets_the_fallback_beside_a_modules_private_registration() {
    for (shape, lifetime) in unkeyed_shapes().flat_map(|shape| LIFETIMES.map(|it| (shape, it))) {
        let module = |services: &mut Registry| {
            client(services, lifetime, "own").private();
            shape(services, lifetime).keyed("inside");
        };
        for container in in_every_order(&[
            &|services| _ = client(services, lifetime, "default").fallback(),
            &|services| services.install(module),
            &|services| _ = shape(services, lifetime).keyed("outside"),
        ]) {
            let scope = container.scope();
            assert_eq!(clients_of(&scope, "inside"), ["own"]);
            assert_eq!(clients_of(&scope, "outside"), ["default"]);
        }
    }
}

#[test]
fn a_consumer_that_only_for_leaves_out_gets_the_fallback() {
    for shape in unkeyed_shapes() {
        for container in in_every_order(&[
            &|services| _ = services.instance(Client("default")).fallback(),
            &|services| _ = services.instance(Client("special")).only_for::<&str>(),
            &|services| _ = shape(services, Singleton).keyed("other"),
        ]) {
            assert_eq!(clients_of(&container.scope(), "other"), ["default"]);
        }
    }
    let container = build(|services| {
        services.instance(Client("default")).fallback();
        services.instance(Client("special")).only_for::<&str>();
        services.factory(Singleton, |all: Vec<Arc<Client>>| all[all.len() - 1].0);
    });
    assert_eq!(container.get::<&str>().unwrap(), &"special");
}

#[test]
fn every_direct_call_gets_the_fallback_beside_a_hidden_registration() {
    let container = build(|services| {
        services.async_factory(Singleton, || later(Client("default"))).fallback();
        services.instance(Client("keyed default")).keyed("http").fallback();
        services.install(|services| {
            services.instance(Client("own")).private();
            services.instance(Client("own")).keyed("http").private();
        });
    });
    let found = [
        block_on(container.resolve_async::<Client>()).unwrap().0,
        container.resolve::<Client>().unwrap().0,
        container.get::<Client>().unwrap().0,
        container.resolve_optional::<Client>().unwrap().unwrap().0,
        container.resolve_all::<Client>().unwrap()[0].0,
        container.call(|client: Arc<Client>| client.0).unwrap(),
        container.create::<Holds<Lazy<Client>>>().unwrap().0.0,
    ];
    assert_eq!(found, ["default"; 7]);
    assert_eq!(container.resolve_keyed::<Client>("http").unwrap().0, "keyed default");
    assert!(container.contains::<Client>());

    let direct = container.resolve::<Client>().unwrap();
    assert!(Arc::ptr_eq(&direct, &container.call(|client: Arc<Client>| client).unwrap()));
}

#[test]
fn an_outsider_gets_the_generic_service_beside_a_hidden_registration() {
    struct Cache(&'static str);
    impl GenericService for Cache {
        fn register(services: &mut Registry) {
            services.instance(Self("impl"));
        }
    }
    #[derive(Injectable)]
    struct Outsider(Arc<Cache>);

    type Hide = fn(Registration<'_, Cache>);
    let rules: [Hide; 2] = [|it| _ = it.private(), |it| _ = it.only_for::<&str>()];
    for (hide, is_early) in rules.into_iter().flat_map(|hide| [(hide, true), (hide, false)]) {
        let container = build(|services| {
            services.install(|services| {
                hide(services.instance(Cache("own")));
                services.factory(Singleton, |cache: Generic<Cache>| cache.0);
            });
            if is_early {
                services.add::<Outsider>(Singleton);
            }
        });
        assert_eq!(container.create::<Outsider>().unwrap().0.0, "impl");
        assert_eq!(container.resolve_generic::<Cache>().unwrap().0, "impl");
        assert_eq!(container.get::<&str>().unwrap(), &"own");
    }
}

#[test]
fn a_displaced_fallback_is_checked_only_if_a_registered_consumer_gets_it() {
    let broken_fallback = |services: &mut Registry| {
        services.factory(Singleton, |_: Arc<Pool>| Client("default")).fallback();
        services.install(|services| _ = services.instance(Client("own")).private());
    };

    let container = build(broken_fallback);
    assert_eq!([(); 2].map(|()| kind(container.resolve::<Client>())), [Missing; 2]);
    for shape in unkeyed_shapes() {
        let found = problems(|services| {
            broken_fallback(services);
            shape(services, Singleton);
        });
        assert_eq!(found, [Missing]);
    }
}

#[test]
fn a_displaced_fallback_is_started_only_if_a_registered_consumer_gets_it() {
    for (has_consumer, expected) in [(false, &[][..]), (true, &["start", "stop"])] {
        let log = Log::default();
        let container = build(|services| {
            let default = client(services, Singleton, "default").fallback();
            default.on_start(log.hook("start")).on_stop(log.hook("stop"));
            services.install(|services| _ = services.instance(Client("own")).private());
            if has_consumer {
                SINGLE[0](services, Scoped);
            }
        });
        block_on(container.start()).unwrap();
        block_on(container.shutdown()).unwrap();
        assert_eq!(log.entries(), expected);
    }
}

#[test]
fn a_fallback_that_only_a_direct_call_has_built_is_stopped() {
    let log = Log::default();
    let container = build(|services| {
        client(services, Singleton, "default").fallback().on_stop(log.hook("stop"));
        services.install(|services| _ = services.instance(Client("own")).private());
    });
    container.resolve::<Client>().unwrap();
    block_on(container.shutdown()).unwrap();
    assert_eq!(log.entries(), ["stop"]);
}

#[test]
fn a_fallback_that_only_a_displaced_fallback_gets_is_left_out_too() {
    build(|services| {
        services.factory(Singleton, |_: Arc<char>| Client("default")).fallback();
        services.factory(Singleton, |_: Arc<Client>| 0_u8).fallback();
        services.install(|services| {
            services.instance(Client("own")).private();
            services.instance(1_u8).private();
        });
    });
}

#[test]
fn a_decorator_wraps_the_fallback_that_an_outsider_gets() {
    for has_consumer in [true, false] {
        let container = build(|services| {
            services.instance(1_u8).fallback();
            services.install(|services| _ = services.instance(2_u8).private());
            services.decorate_with(|inner: Arc<u8>| Arc::new(*inner + 10));
            if has_consumer {
                services.add::<Holds<Arc<u8>>>(Singleton);
            }
        });
        assert_eq!(container.get::<u8>().unwrap(), &11);
    }
}

#[test]
fn modules_may_each_have_a_private_registration_under_one_key() {
    for lifetime in LIFETIMES {
        let module = |name: &'static str| {
            move |services: &mut Registry| {
                client(services, lifetime, name).keyed("http").private();
                SINGLE[0](services, lifetime).keyed(name).with_key::<Client>("http");
                consumer::<Keyed<String, Client>>(services, lifetime).keyed(format!("all {name}"));
            }
        };
        let scope = build(|services| {
            services.install(module("billing"));
            services.install(module("search"));
        })
        .scope();
        for name in ["billing", "search"] {
            assert_eq!(clients_of(&scope, name), [name]);
            assert_eq!(clients_of(&scope, &format!("all {name}")), [name]);
        }
        assert_eq!(kind(scope.resolve_keyed::<Client>("http")), Forbidden);
    }
}

#[test]
fn a_private_key_shadows_the_public_one_inside_its_module() {
    let module = |services: &mut Registry| {
        services.instance(Client("own")).keyed("http").private();
        SINGLE[0](services, Singleton).keyed("one").with_key::<Client>("http");
        consumer::<Keyed<String, Client>>(services, Singleton).keyed("all");
    };
    for container in in_every_order(&[&|services| services.install(module), &|services| {
        services.instance(Client("public")).keyed("http");
    }]) {
        let scope = container.scope();
        assert_eq!([clients_of(&scope, "one"), clients_of(&scope, "all")], [["own"]; 2]);
        assert_eq!(scope.resolve_keyed::<Client>("http").unwrap().0, "public");
    }
}

#[test]
fn two_private_registrations_under_one_key_in_one_module_are_still_ambiguous() {
    let found = problems(|services| {
        services.instance(Client("a")).keyed("http").private();
        services.instance(Client("b")).keyed("http").private();
    });
    assert_eq!(found, [Ambiguous]);
}

#[test]
fn a_private_registration_wins_a_single_lookup_in_its_module_unless_the_other_is_primary() {
    for (is_primary, winner) in [(false, "own"), (true, "public")] {
        for shape in SINGLE {
            let public = |services: &mut Registry| {
                let public = services.instance(Client("public"));
                if is_primary {
                    public.primary();
                }
            };
            let module = |services: &mut Registry| {
                services.instance(Client("own")).private();
                shape(services, Scoped).keyed("inside");
            };
            for container in in_every_order(&[&public, &|services| services.install(module)]) {
                assert_eq!(clients_of(&container.scope(), "inside"), [winner]);
                assert_eq!(container.get::<Client>().unwrap().0, "public");
            }
        }
    }
}

#[test]
fn a_collection_in_a_module_holds_the_public_and_the_private_in_registration_order() {
    for shape in COLLECTING {
        let container = build(|services| {
            services.instance(Client("before"));
            services.install(|services| {
                services.instance(Client("own")).private();
                shape(services, Singleton).keyed("inside");
            });
            services.instance(Client("after"));
        });
        assert_eq!(clients_of(&container.scope(), "inside"), ["before", "own", "after"]);
    }
}

#[test]
fn a_private_fallback_gives_way_to_a_public_registration() {
    for shape in unkeyed_shapes() {
        let container = build(|services| {
            services.install(|services| {
                services.instance(Client("own default")).private().fallback();
                shape(services, Singleton).keyed("inside");
            });
            services.instance(Client("public"));
        });
        assert_eq!(clients_of(&container.scope(), "inside"), ["public"]);
    }
}

#[test]
fn a_private_fallback_is_not_displaced_by_what_another_module_hides() {
    let container = build(|services| {
        services.install(|services| {
            services.instance(Client("own default")).private().fallback();
            SINGLE[0](services, Singleton).keyed("inside");
        });
        services.install(|services| _ = services.instance(Client("hidden")).private());
    });
    assert_eq!(clients_of(&container.scope(), "inside"), ["own default"]);
}

#[test]
fn replacing_reaches_whoever_could_see_what_it_displaces() {
    for shape in unkeyed_shapes() {
        let module = |services: &mut Registry| {
            services.instance(Client("own")).private();
            shape(services, Singleton).keyed("inside");
        };
        for container in in_every_order(&[
            &|services| services.install(module),
            &|services| _ = services.instance(Client("mock")).replacing(),
            &|services| {
                services.instance(Client("default")).fallback();
                shape(services, Singleton).keyed("outside");
            },
        ]) {
            let scope = container.scope();
            let found = ["inside", "outside"].map(|key| clients_of(&scope, key));
            assert_eq!(found, [["mock"]; 2]);
        }
    }
}

#[test]
fn contains_keyed_says_whether_a_direct_call_may_have_that_key_and_builds_nothing() {
    let built = Counter::default();
    let container = build(|services| {
        services.factory(Singleton, built.factory()).keyed("public");
        services.factory(Scoped, built.factory()).keyed(7_u8);
        services.factory(Singleton, built.factory()).keyed("hidden").private();
        services.instance('u');
    });
    let scope = container.scope();
    assert!(container.contains_keyed::<usize>("public") && scope.contains_keyed::<usize>(&7_u8));
    assert!(container.contains_keyed::<usize>(&String::from("public")));
    assert!(container.contains_keyed::<usize>(&7_u8));
    let absent = [
        container.contains_keyed::<usize>("hidden"),
        container.contains_keyed::<usize>("unknown"),
        container.contains_keyed::<usize>(&7_u16),
        scope.contains_keyed::<char>("public"),
    ];
    assert_eq!((absent, built.get()), ([false; 4], 0));
}
