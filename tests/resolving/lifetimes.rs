use std::sync::Arc;

use tenon_di::prelude::*;

use crate::support::*;

#[test]
fn a_singleton_is_one_instance_per_container_whoever_asks_first() {
    let counter = Counter::default();
    let make = || build(|services| _ = services.factory(Singleton, counter.factory()));
    let (first, second) = (make(), make());

    let from_scope = first.scope().resolve::<usize>().unwrap();
    assert!(Arc::ptr_eq(&from_scope, &first.resolve().unwrap()));
    assert!(Arc::ptr_eq(&from_scope, &first.clone().scope().resolve().unwrap()));
    assert_eq!((*from_scope, *second.resolve::<usize>().unwrap()), (0, 1));
}

#[test]
fn a_singleton_does_not_depend_on_the_scope_that_asked_first() {
    let container = build(|services| {
        services.factory(Transient, || 7_u8);
        services.factory(Singleton, |lazy: Lazy<u8>| lazy);
    });
    let scope = container.scope();
    let singleton = scope.resolve::<Lazy<u8>>().unwrap();
    futures::executor::block_on(scope.close()).unwrap();
    drop(scope);
    assert_eq!(**singleton, 7);
}

#[test]
fn a_scoped_service_is_one_instance_per_scope() {
    let container = build(|services| _ = services.factory(Scoped, Counter::default().factory()));
    let (a, b) = (container.scope(), container.scope());
    let values = [&a, &b, &a.clone(), &b].map(|scope| *scope.resolve::<usize>().unwrap());
    assert_eq!(values, [0, 1, 0, 1]);
}

#[test]
fn a_scope_keeps_any_number_of_services_apart() {
    let container = build(|services| {
        (0..2000).for_each(|key| _ = services.factory(Scoped, move || key).keyed(key));
    });
    for stride in [1, 8, 97] {
        let scope = container.scope();
        let resolve = |key: i32| scope.resolve_keyed::<i32>(&key).unwrap();
        let first: Vec<_> = (0..2000).step_by(stride).map(resolve).collect();
        for (key, service) in (0..2000).step_by(stride).zip(first) {
            assert_eq!(*service, key);
            assert!(Arc::ptr_eq(&service, &resolve(key)));
        }
    }
}

#[test]
fn a_transient_is_new_each_time_and_never_kept() {
    let container = build(|services| _ = services.factory(Transient, Counter::default().factory()));
    let scope = container.scope();
    let (a, b) = (scope.resolve::<usize>().unwrap(), container.resolve::<usize>().unwrap());
    assert_eq!((*a, *b), (0, 1));
    assert_eq!((Arc::strong_count(&a), Arc::strong_count(&b)), (1, 1));
    assert_eq!(kind(scope.get::<usize>()), ErrorKind::NotKept);
}

#[test]
fn all_views_of_a_registration_are_one_instance() {
    trait Plain: Send + Sync {}
    impl Plain for &'static str {}

    for lifetime in [Singleton, Scoped] {
        let scope = build(|services| {
            services
                .factory(lifetime, || "one")
                .provides::<dyn Named>()
                .provides_with::<dyn Plain>(|s| s)
                .and_self();
        })
        .scope();
        let lazy = scope.call(|lazy: Lazy<dyn Named>| lazy).unwrap();
        let views = [
            address(scope.get::<dyn Named>().unwrap()),
            address(scope.get::<dyn Plain>().unwrap()),
            address(scope.get::<&str>().unwrap()),
            address(&*scope.resolve::<dyn Plain>().unwrap()),
            address(&*scope.resolve_all::<dyn Named>().unwrap()[0]),
            address(&*lazy),
        ];
        assert_eq!(views, [address(&*scope.resolve::<&str>().unwrap()); 6]);
    }
}

#[test]
fn provides_hides_the_concrete_type_unless_and_self_is_anywhere_in_the_chain() {
    let hidden = build(|services| _ = services.instance("a").provides::<dyn Named>());
    assert!(!hidden.contains::<&str>());
    let before = build(|services| {
        _ = services.instance("a").and_self().provides::<dyn Named>().provides::<dyn Named>();
    });
    assert!(before.contains::<&str>());
    assert_eq!(before.resolve_all::<dyn Named>().unwrap().len(), 1);
}

#[test]
fn flatten_registers_the_very_arc_that_the_source_yields() {
    for lifetime in LIFETIMES {
        let shared: Arc<dyn Named> = Arc::new("shared");
        let yielded = Arc::clone(&shared);
        let scope = build(|services| {
            services.factory(lifetime, move || Arc::clone(&yielded)).flatten();
            services.instance(Arc::new("sized")).flatten().provides::<dyn Named>().keyed(1);
        })
        .scope();
        assert!(Arc::ptr_eq(&scope.resolve().unwrap(), &shared));
        assert!(!scope.contains::<Arc<dyn Named>>());
        assert_eq!(scope.resolve_keyed::<dyn Named>(&1).unwrap().name(), "sized");
    }
}

#[test]
fn the_container_refuses_whatever_needs_a_scope_before_building_anything() {
    let counter = Counter::default();
    let container = build(|services| {
        services.factory(Transient, counter.factory());
        services.factory(Scoped, || 0_u8);
        services.factory(Transient, |_: Arc<usize>, _: Arc<u8>| 0_u16);
        services.factory(Transient, |_: Arc<usize>, _: Lazy<u16>| 0_u32);
        services.factory(Transient, |_: Arc<usize>| 'a');
        services.factory(Scoped, || 'b');
    });
    let kinds = [
        kind(container.resolve::<u8>()),
        kind(container.get::<u8>()),
        kind(container.resolve::<u16>()),
        kind(container.resolve_optional::<u32>()),
        kind(container.resolve_all::<char>()),
        kind(container.call(|_: Arc<usize>, _: Provider<u8>| ())),
        kind(futures::executor::block_on(container.resolve_async::<u32>())),
        kind(futures::executor::block_on(
            container.call_async(async |_: Arc<usize>, _: Arc<u8>| ()),
        )),
    ];
    assert_eq!(kinds, [ErrorKind::ScopeRequired; 8]);
    assert_eq!(counter.get(), 0);
}

#[test]
fn dropping_the_last_handle_frees_consumers_before_dependencies_even_unretained_ones() {
    struct Part<const N: u8>(DropNote);

    for lifetime in [Singleton, Scoped] {
        let log = Log::default();
        let scope = build(|services| {
            services.instance(log.clone());
            services.factory(lifetime, |log: Arc<Log>, _: Arc<Part<0>>| {
                Part::<1>(log.on_drop("middle"))
            });
            services.factory(lifetime, |log: Arc<Log>, _: Provider<Part<1>>| {
                Part::<2>(log.on_drop("top"))
            });
            services.factory(Singleton, |log: Arc<Log>| Part::<0>(log.on_drop("bottom")));
        })
        .scope();
        scope.get::<Part<2>>().unwrap();
        scope.get::<Part<1>>().unwrap();
        let last = scope.clone();
        drop(scope);
        assert!(log.entries().is_empty());
        drop(last);
        assert_eq!(log.entries(), ["top", "middle", "bottom"]);
    }
}

#[test]
fn deferred_fields_of_singletons_keep_nothing_alive() {
    #[derive(Injectable)]
    struct Made(Arc<Hub>);

    #[derive(Injectable)]
    struct Hub(
        Arc<DropNote>,
        Lazy<Hub>,
        Provider<Hub>,
        Keyed<u8, Hub>,
        Factory<Made>,
        Scopes,
        Lazy<u8>,
    );

    let log = Log::default();
    let container = build(|services| {
        services.instance(log.on_drop("freed"));
        services.instance(0_u8);
        services.add::<Hub>(Singleton);
        services.add::<Hub>(Singleton).keyed(1_u8);
    });
    let hub = container.get::<Hub>().unwrap();
    assert_eq!(*hub.6, 0);
    hub.2.get().unwrap();
    hub.3.get(&1).unwrap();
    hub.4.create(()).unwrap();
    hub.5.open().unwrap();
    drop(container);
    assert_eq!(log.entries(), ["freed"]);
}

#[test]
fn a_service_outlives_its_container() {
    #[derive(Injectable)]
    struct App(Lazy<String>, Provider<u8>, Scopes);

    let app = build(|services| {
        services.factory(Singleton, || 7_u8);
        services.factory(Singleton, |number: Arc<u8>| number.to_string());
        services.add::<App>(Singleton);
    })
    .resolve::<App>()
    .unwrap();
    assert_eq!((app.0.as_str(), *app.1.get().unwrap()), ("7", 7));
    assert_eq!(kind(app.2.open()), ErrorKind::Closed);
}

#[test]
fn a_deferred_edge_inside_a_loop_is_closed_once_the_container_is_gone() {
    #[derive(Injectable)]
    struct Parent(Lazy<Child>, Provider<Child>);
    #[derive(Injectable)]
    struct Child(Arc<Parent>);

    let container = build(|services| {
        services.add::<Parent>(Singleton);
        services.add::<Child>(Transient);
    });
    let parent = container.resolve::<Parent>().unwrap();
    assert!(Arc::ptr_eq(&parent.1.get().unwrap().0, &parent));
    drop(container);
    assert_eq!([kind(Lazy::get(&parent.0)), kind(parent.1.get())], [ErrorKind::Closed; 2]);
}

#[derive(Injectable)]
struct Owner(Lazy<usize>);

fn owner_of(lifetime: Lifetime) -> Container {
    build(|services| {
        services.factory(lifetime, Counter::default().factory());
        services.add::<Owner>(Transient);
    })
}

#[test]
fn a_lazy_resolves_in_the_scope_that_built_its_owner_from_any_thread() {
    let container = owner_of(Scoped);
    let (first, second) = (container.scope(), container.scope());
    let owner = first.resolve::<Owner>().unwrap();
    second.resolve::<usize>().unwrap();
    let hydrated = std::thread::spawn(move || address(&*owner.0)).join().unwrap();
    assert_eq!(hydrated, address(first.get::<usize>().unwrap()));
}

#[test]
fn a_lazy_is_closed_with_its_scope_only_if_its_target_needs_that_scope() {
    let orphan = |lifetime| owner_of(lifetime).scope().resolve::<Owner>().unwrap();
    assert_eq!(kind(Lazy::get(&orphan(Scoped).0)), ErrorKind::Closed);
    assert_eq!((*orphan(Singleton).0, *orphan(Transient).0), (0, 0));
}

#[test]
fn deref_panics_with_the_full_error_at_the_callers_line() {
    let owner = owner_of(Scoped).scope().resolve::<Owner>().unwrap();
    let (thread, seen) = (std::thread::current().id(), Log::default());
    let (previous, log) = (std::panic::take_hook(), seen.clone());
    std::panic::set_hook(Box::new(move |panic| {
        if std::thread::current().id() == thread {
            log.push(panic.location().map(|at| format!("{}:{}", at.file(), at.line())).unwrap());
        }
        previous(panic);
    }));

    let (message, line) = (panic_message(|| *owner.0), line!());
    assert_eq!(message, error(Lazy::get(&owner.0)).to_string());
    assert_eq!(seen.entries(), [format!("{}:{line}", file!())]);
}

#[test]
fn handles_and_errors_can_go_anywhere() {
    fn is_handle<T: Clone + Send + Sync + std::fmt::Debug + 'static>() -> usize {
        size_of::<T>()
    }
    is_handle::<(
        Container,
        Scope,
        Scopes,
        BuildError,
        Lazy<dyn Named>,
        Provider<dyn Named>,
        Keyed<u8, dyn Named>,
    )>();
    assert_eq!(is_handle::<tenon_di::Error>(), size_of::<usize>());
    let registry = Registry::new();
    std::thread::spawn(move || registry.build()).join().unwrap().unwrap();
}
