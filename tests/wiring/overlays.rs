//! How an overlay is wired, and which singletons it shares with its base.

use std::marker::PhantomData;
use std::sync::Arc;

use ErrorKind::{Ambiguous, Captive, Cycle, Forbidden, Missing, NoEffect};
use tenon_di::prelude::*;
use tenon_di::{Error, Meta, service};

use crate::support::consumers::*;
use crate::support::stories::*;
use crate::support::*;

type Register = fn(&mut Registry);

fn try_overlay(
    base: &Container,
    register: impl FnOnce(&mut Registry),
) -> Result<Container, Vec<ErrorKind>> {
    let mut services = base.overlay();
    register(&mut services);
    services.build().map_err(|error| error.problems().iter().map(Error::kind).collect())
}

#[track_caller]
fn overlay(base: &Container, register: impl FnOnce(&mut Registry)) -> Container {
    let mut services = base.overlay();
    register(&mut services);
    services.build().unwrap()
}

fn replace(name: &'static str) -> impl Fn(&mut Registry) {
    move |services| _ = client(services, Singleton, name).replacing()
}

#[track_caller]
fn clients(container: &Container) -> Vec<&'static str> {
    container.resolve::<Consumer>().unwrap().clients().unwrap()
}

#[track_caller]
fn shares<T: Send + Sync + 'static>(one: &Container, other: &Container) -> bool {
    Arc::ptr_eq(&one.resolve::<T>().unwrap(), &other.resolve::<T>().unwrap())
}

/// A singleton `Consumer` of the shape `S`, the client "real", and a `Pool` that needs neither.
fn base_with<S: Shape + Dependency>() -> Container {
    build(|services| {
        consumer::<S>(services, Singleton);
        client(services, Singleton, "real");
        services.add::<Pool>(Singleton);
    })
}

#[test]
fn a_singleton_that_the_base_has_built_never_bypasses_a_replacement() {
    for add_consumer in unkeyed_shapes() {
        let base = build(|services| {
            add_consumer(services, Singleton);
            client(services, Singleton, "real");
            services.add::<Pool>(Singleton);
        });
        assert_eq!(clients(&base), ["real"]);

        let test = overlay(&base, replace("mock"));
        assert_eq!(clients(&test), ["mock"]);
        assert_eq!(clients(&base), ["real"]);
        assert!(shares::<Pool>(&base, &test));
    }
}

#[test]
fn a_singleton_whose_wiring_is_unchanged_is_shared_whichever_side_asks_first() {
    for add_consumer in unkeyed_shapes() {
        for lifetime in [Singleton, Transient] {
            let base = build(|services| {
                add_consumer(services, Singleton).keyed(1);
                add_consumer(services, Singleton).keyed(2);
                client(services, lifetime, "real");
            });
            let other = overlay(&base, |services| _ = services.add::<Pool>(Singleton));
            for (key, sides) in [(1, [&base, &other]), (2, [&other, &base])] {
                let [first, second] = sides.map(|it| it.resolve_keyed::<Consumer>(&key).unwrap());
                assert!(Arc::ptr_eq(&first, &second));
                assert_eq!(second.clients().unwrap(), ["real"]);
            }
        }
    }
}

#[test]
fn a_change_reaches_its_consumers_through_transients_and_deferred_edges() {
    type Middle = Holds<Lazy<Consumer>>;
    type Top = Holds<Arc<Middle>>;
    let base = build(|services| {
        client(services, Singleton, "real");
        consumer::<Provider<Client>>(services, Singleton);
        services.add::<Middle>(Transient);
        services.add::<Top>(Singleton);
    });
    base.start_sync().unwrap();
    let test = overlay(&base, replace("mock"));
    assert_eq!(test.get::<Top>().unwrap().0.0.clients().unwrap(), ["mock"]);
}

#[test]
fn a_loop_of_lazy_edges_is_shared_or_rebuilt_as_a_whole() {
    #[derive(Injectable)]
    struct Ping(Lazy<Pong>);
    #[derive(Injectable)]
    struct Pong(Lazy<Ping>, Arc<Client>);

    let base = build(|services| {
        services.add::<Ping>(Singleton);
        services.add::<Pong>(Singleton);
        client(services, Singleton, "real");
    });
    let (same, changed) = (overlay(&base, |_| {}), overlay(&base, replace("mock")));
    assert!(shares::<Ping>(&same, &base) && shares::<Pong>(&same, &base));
    assert_eq!(changed.get::<Ping>().unwrap().0.0.0.1.0, "mock");

    // The overlay built these, and the base must not need it to follow their edges.
    drop(same);
    assert_eq!(base.get::<Ping>().unwrap().0.0.0.1.0, "real");
}

#[test]
fn a_new_member_a_new_decorator_and_a_removal_each_change_a_consumers_wiring() {
    let changes: [(Register, &[&str]); 6] = [
        (|services| _ = client(services, Singleton, "new"), &["real", "new"]),
        (|services| _ = client(services, Singleton, "new").order(-1), &["new", "real"]),
        (|services| services.decorate_with(|_: Arc<Client>| Arc::new(Client("new"))), &["new"]),
        (
            |services| _ = services.factory(Singleton, |_: Arc<Client>| Client("new")).decorating(),
            &["new"],
        ),
        (|services| _ = client(services, Transient, "new").replacing(), &["new"]),
        (Registry::remove::<Client>, &[]),
    ];
    let base = base_with::<Vec<Arc<Client>>>();
    for (change, expected) in changes {
        assert_eq!(clients(&base), ["real"]);
        let other = overlay(&base, change);
        assert_eq!(clients(&other), expected);
        assert!(shares::<Pool>(&base, &other));
    }
}

#[test]
fn an_option_that_is_now_present_and_a_new_key_change_a_consumers_wiring() {
    let base = build(|services| _ = consumer::<Option<Lazy<Client>>>(services, Singleton));
    assert!(clients(&base).is_empty());
    assert_eq!(clients(&overlay(&base, |it| _ = client(it, Singleton, "new"))), ["new"]);

    let base = base_with::<Keyed<String, Client>>();
    assert!(clients(&base).is_empty());
    assert_eq!(clients(&overlay(&base, |it| _ = client(it, Singleton, "new").keyed("a"))), ["new"]);
}

#[test]
fn what_a_consumer_does_not_get_leaves_it_shared() {
    let additions: [Register; 5] = [
        |services| _ = client(services, Singleton, "new").fallback(),
        |services| _ = client(services, Singleton, "new").keyed("other"),
        |services| _ = client(services, Singleton, "new").only_for::<Pool>(),
        |services| services.install(|it| _ = client(it, Singleton, "new").private()),
        |services| {
            let wrapper = services.factory(Singleton, |it: Arc<Client>| Client(it.0));
            wrapper.decorating().only_for::<Pool>();
        },
    ];
    let base = base_with::<Vec<Arc<Client>>>();
    for addition in additions {
        assert!(shares::<Consumer>(&base, &overlay(&base, addition)));
    }
}

#[test]
fn a_new_wrapper_wraps_the_instance_of_the_base() {
    let base = build(|services| _ = services.factory(Singleton, Counter::default().factory()));
    assert_eq!(*base.get::<usize>().unwrap(), 0);
    let wrapped = overlay(&base, |it| it.decorate_with(|inner: Arc<usize>| Arc::new(*inner + 10)));
    assert_eq!(*wrapped.get::<usize>().unwrap(), 10);
    assert!(shares::<usize>(&wrapped, &overlay(&wrapped, |_| {})));
}

#[test]
fn a_service_is_rebuilt_along_with_what_it_comes_after() {
    let base = build(|services| {
        services.add::<Pool>(Singleton).after::<Client>();
        client(services, Singleton, "real");
    });
    assert!(shares::<Pool>(&base, &overlay(&base, |_| {})));
    assert!(!shares::<Pool>(&base, &overlay(&base, replace("mock"))));
}

#[test]
fn a_reader_of_metadata_alone_is_rebuilt_only_if_it_would_read_other_values() {
    type Labels = Holds<Vec<Meta<char, PhantomData<Consumer>>>>;
    let base = build(|services| {
        services.add::<Labels>(Singleton);
        consumer::<Arc<Client>>(services, Singleton).meta('a');
        client(services, Singleton, "real");
    });
    assert!(shares::<Labels>(&base, &overlay(&base, replace("mock"))));

    let more = overlay(&base, |it| _ = consumer::<Arc<Client>>(it, Singleton).meta('b'));
    assert!(more.get::<Labels>().unwrap().0.iter().map(|it| *it.meta).eq(['a', 'b']));
}

#[test]
fn a_value_given_with_with_stays_with_its_consumer() {
    type Both = Holds<(Arc<char>, Arc<Client>)>;
    let base = build(|services| {
        services.add::<Both>(Singleton).with('a');
        client(services, Singleton, "real");
    });
    assert!(shares::<Both>(&base, &overlay(&base, |services| _ = services.instance('b'))));
    assert_eq!(*overlay(&base, replace("mock")).get::<Both>().unwrap().0.0, 'a');
}

#[test]
fn a_singleton_that_reaches_scopes_is_never_shared_and_opens_the_overlays_scopes() {
    type Worker = Holds<Scopes>;
    for lifetime in [Singleton, Transient] {
        let base = build(|services| {
            services.add::<Worker>(lifetime);
            services.add::<Holds<Arc<Worker>>>(Singleton);
            client(services, Scoped, "real");
        });
        base.start_sync().unwrap();
        let test = overlay(&base, replace("mock"));
        let job = test.get::<Holds<Arc<Worker>>>().unwrap().0.0.open().unwrap();
        assert_eq!(job.get::<Client>().unwrap().0, "mock");
    }
}

#[test]
fn the_base_is_unchanged_by_an_overlay_even_by_one_that_fails_its_check() {
    let mistakes: [(ErrorKind, Register); 6] = [
        (Ambiguous, |services| _ = client(services, Singleton, "second")),
        (Missing, Registry::remove::<Client>),
        (Captive, |services| _ = client(services, Scoped, "mock").replacing()),
        (Cycle, |it| _ = it.factory(Singleton, |_: Arc<Consumer>| Client("mock")).replacing()),
        (Forbidden, |it| _ = client(it, Singleton, "mock").replacing().only_for::<Pool>()),
        (NoEffect, |services| _ = services.instance('x').replacing()),
    ];
    let base = base_with::<Arc<Client>>();
    let graph = base.graph().to_string();
    for (kind, mistake) in mistakes {
        assert_eq!(try_overlay(&base, mistake).unwrap_err(), [kind]);
    }
    overlay(&base, |services| _ = services.instance('x')).start_sync().unwrap();
    drop(base.overlay());

    assert_eq!(base.graph().to_string(), graph);
    assert_eq!(clients(&base), ["real"]);
    assert!(!base.contains::<char>());
    assert!(shares::<Consumer>(&base, &overlay(&base, |_| {})));
}

#[test]
fn overlays_nest_and_share_with_the_nearest_container_that_has_the_same_wiring() {
    let base = base_with::<Arc<Client>>();
    let middle = overlay(&base, replace("middle"));
    let top = overlay(&middle, |services| _ = services.instance('x'));

    assert_eq!(clients(&top), ["middle"]);
    assert!(shares::<Consumer>(&top, &middle) && !shares::<Consumer>(&top, &base));
    assert!(shares::<Pool>(&top, &base));
    assert!(!middle.contains::<char>());
}

#[test]
fn siblings_never_see_each_other() {
    let base = base_with::<Vec<Arc<Client>>>();
    let (mut left, mut right) = (base.overlay(), base.overlay());
    client(&mut left, Singleton, "left");
    client(&mut right, Singleton, "right");
    let (left, right) = (left.build().unwrap(), right.build().unwrap());

    assert_eq!(clients(&left), ["real", "left"]);
    assert_eq!(clients(&right), ["real", "right"]);
    assert!(shares::<Pool>(&left, &right));
}

#[test]
fn an_overlays_replacement_beats_its_bases_but_not_one_of_its_own() {
    let base = build(|services| {
        consumer::<Arc<Client>>(services, Singleton);
        client(services, Singleton, "real");
        replace("base")(services);
    });
    let middle = overlay(&base, replace("middle"));
    let top = overlay(&middle, replace("top"));
    assert_eq!([&base, &middle, &top].map(clients), [["base"], ["middle"], ["top"]]);

    let twice =
        |services: &mut Registry| ["a", "b"].into_iter().for_each(|it| replace(it)(services));
    assert_eq!(try_overlay(&base, twice).unwrap_err(), [Ambiguous]);
}

#[test]
fn a_bases_replacement_and_removal_apply_to_what_an_overlay_registers() {
    let base = build(|services| {
        client(services, Singleton, "real");
        replace("base")(services);
        services.add::<Pool>(Singleton);
        services.remove::<Pool>();
    });
    let later = overlay(&base, |services| {
        client(services, Singleton, "later");
        services.add::<Pool>(Singleton);
    });
    assert_eq!(later.resolve_all::<Client>().unwrap().clients().unwrap(), ["base"]);
    assert!(!later.contains::<Pool>());
}

#[test]
fn an_overlays_registration_beats_a_fallback_and_a_primary_one_beats_a_plain_one() {
    let base = build(|services| {
        consumer::<Arc<Client>>(services, Singleton);
        client(services, Singleton, "default").fallback();
    });
    let plain = overlay(&base, |services| _ = client(services, Singleton, "plain"));
    let primary = overlay(&plain, |services| _ = client(services, Singleton, "primary").primary());
    assert_eq!([&base, &plain, &primary].map(clients), [["default"], ["plain"], ["primary"]]);
}

struct Mock;

impl Named for Mock {
    fn name(&self) -> String {
        "mock".into()
    }
}

#[test]
fn what_the_base_displaced_comes_back_when_an_overlay_removes_the_replacement() {
    let reals: [Register; 2] = [
        |services| _ = services.factory(Singleton, || "real").provides::<dyn Named>(),
        |services| _ = services.instance("real").provides::<dyn Named>(),
    ];
    for real in reals {
        let base = build(|services| {
            real(services);
            services.instance(Mock).provides::<dyn Named>().replacing();
        });
        let restored = overlay(&base, Registry::remove::<Mock>);
        assert_eq!(restored.get::<dyn Named>().unwrap().name(), "real");
    }
}

#[test]
fn a_displaced_registration_cannot_come_back_once_build_has_dropped_its_with_value() {
    let base = build(|services| {
        services.factory(Singleton, |_: Arc<char>| "real").provides::<dyn Named>().with('x');
        services.instance(Mock).provides::<dyn Named>().replacing();
    });
    assert_eq!(try_overlay(&base, Registry::remove::<Mock>).unwrap_err(), [NoEffect]);
}

#[test]
fn a_module_of_the_base_keeps_its_private_services_from_a_module_of_an_overlay() {
    let base = build(|it| it.install(|it| _ = client(it, Singleton, "private").private()));
    let intruder = |it: &mut Registry| it.install(|it| _ = consumer::<Arc<Client>>(it, Singleton));
    assert_eq!(try_overlay(&base, intruder).unwrap_err(), [Forbidden]);
}

mod found {
    use super::{Injectable, service};

    #[service(Singleton)]
    #[derive(Injectable)]
    pub struct Outer;

    pub mod inner {
        use super::{Injectable, service};

        #[service(Singleton)]
        #[derive(Injectable)]
        pub struct Inner;
    }
}

#[test]
fn install_once_and_discover_skip_what_the_base_has() {
    fn pool(services: &mut Registry) {
        services.add::<Pool>(Singleton);
    }

    let base = build(|services| {
        services.install_once(pool);
        services.discover(concat!(module_path!(), "::found::inner"));
    });
    let again = |services: &mut Registry| {
        services.install_once(pool);
        services.discover(concat!(module_path!(), "::found::inner"));
        services.discover(concat!(module_path!(), "::found"));
    };
    let middle = overlay(&base, again);
    let top = overlay(&middle, again);

    assert!(shares::<Pool>(&top, &base) && shares::<found::inner::Inner>(&top, &base));
    assert!(shares::<found::Outer>(&top, &middle) && !base.contains::<found::Outer>());
}

fn part_base() -> Container {
    let mut services = Registry::new();
    services.add::<Pool>(Singleton);
    services.instance(Client("instance"));
    services.add::<Holds<(Arc<char>, Arc<Client>)>>(Singleton).with('a');
    services.factory(Singleton, |_: Arc<u8>| Transaction);
    services.build_for::<Arc<Pool>>().unwrap()
}

#[test]
fn what_the_bases_build_for_left_out_is_there_to_be_built_and_is_then_checked() {
    type Both = Holds<(Arc<char>, Arc<Client>)>;
    let base = part_base();
    assert_eq!(try_overlay(&base, |_| {}).unwrap_err(), [Missing]);

    let [one, other] = [1_u8, 2].map(|number| overlay(&base, |it| _ = it.instance(number)));
    let Holds((given, client)) = one.get::<Both>().unwrap();
    assert_eq!((**given, client.0), ('a', "instance"));
    assert!(shares::<Pool>(&one, &base) && !shares::<Both>(&one, &other));
    assert_eq!(kind(base.resolve::<Both>()), Missing);
}

#[test]
fn an_overlay_can_be_a_part_that_leaves_out_the_root_of_its_base() {
    let mut services = part_base().overlay();
    services.remove::<Pool>();
    let part = services.build_for::<Arc<Client>>().unwrap();
    assert_eq!(part.get::<Client>().unwrap().0, "instance");

    let whole = base_with::<Arc<Client>>();
    let part = whole.overlay().build_for::<Arc<Client>>().unwrap();
    assert!(shares::<Client>(&part, &whole));
    assert_mentions(error(part.resolve::<Pool>()), &["build_for"]);
}

#[derive(Injectable)]
struct Table<E>(Arc<Client>, PhantomData<fn() -> E>);

impl<E: 'static> GenericService for Table<E> {
    fn register(services: &mut Registry) {
        services.add::<Self>(Singleton);
    }
}

#[test]
fn an_instantiation_is_shared_only_if_the_bases_build_knew_of_it() {
    let base = build(|services| {
        client(services, Singleton, "real");
        services.require::<Generic<Table<u8>>>();
    });
    let late = base.resolve_generic::<Table<u16>>().unwrap();
    let additions: [Register; 2] = [|_| {}, Registry::require::<Generic<Table<u16>>>];
    for addition in additions {
        let other = overlay(&base, addition);
        assert!(shares::<Table<u8>>(&base, &other));
        let own = other.resolve_generic::<Table<u16>>().unwrap();
        assert!(!Arc::ptr_eq(&own, &late) && Arc::ptr_eq(&own.0, &late.0));
    }
    assert_eq!(overlay(&base, replace("mock")).get::<Table<u8>>().unwrap().0.0, "mock");
}

#[test]
fn an_overlays_explicit_registration_beats_an_instantiation_of_the_base() {
    type User = Holds<Generic<Table<u8>>>;
    let base = build(|services| {
        client(services, Singleton, "real");
        services.add::<User>(Singleton);
    });
    base.start_sync().unwrap();
    let own = overlay(&base, |it| _ = it.add::<Table<u8>>(Singleton).with(Client("explicit")));
    assert_eq!(own.get::<User>().unwrap().0.0.0, "explicit");
}

#[test]
fn scopes_levels_and_their_services_are_each_containers_own() {
    let base = build(|services| {
        services.level::<Tenant>().at_most(1);
        services.factory(Scoped, Counter::default().factory()).per::<Tenant>();
    });
    let other = overlay(&base, |services| _ = services.level::<Connection>().inside::<Tenant>());
    let [ours, theirs] = [&base, &other].map(|it| it.enter_shared(Tenant("acme")).unwrap());

    assert_eq!([&ours, &theirs].map(|tenant| *tenant.get::<usize>().unwrap()), [0, 1]);
    assert_eq!(kind(other.enter_shared(Tenant("second"))), ErrorKind::TooMany);
    assert!(theirs.enter(Connection(1)).is_ok() && ours.enter(Connection(1)).is_err());

    theirs.close_sync().unwrap();
    assert_eq!([&base, &other].map(|it| it.shared::<Tenant>().len()), [1, 0]);
}
