use std::any::type_name;
use std::marker::PhantomData;
use std::sync::Arc;

use tenon_di::prelude::*;

use crate::support::*;

trait Entity: Send + Sync + 'static {}
impl Entity for u8 {}
impl Entity for u16 {}

#[interface]
trait Repository<E>: Send + Sync {
    fn origin(&self) -> String;
}

struct Database;

#[derive(Injectable)]
struct Sql<E>(Arc<Database>, PhantomData<E>);

impl<E: Entity> Repository<E> for Sql<E> {
    fn origin(&self) -> String {
        format!("sql {}", type_name::<E>())
    }
}

impl<E> Repository<E> for &'static str {
    fn origin(&self) -> String {
        self.name()
    }
}

impl<E: Entity> GenericService for dyn Repository<E> {
    fn register(services: &mut Registry) {
        services.add::<Sql<E>>(Scoped).provides::<dyn Repository<E>>();
    }
}

#[derive(Injectable)]
struct Consumer<E: Entity>(Arc<dyn Repository<E>>);

fn with_database(register: impl FnOnce(&mut Registry)) -> Scope {
    build(|services| {
        services.instance(Database);
        register(services);
    })
    .scope()
}

#[test]
fn one_impl_serves_every_entity_in_every_shape() {
    #[derive(Injectable)]
    struct Deferred<E: Entity> {
        lazy: Lazy<dyn Repository<E>>,
        provider: Provider<dyn Repository<E>>,
        optional: Option<Arc<dyn Repository<E>>>,
        all: Vec<Lazy<dyn Repository<E>>>,
    }

    let scope = with_database(|services| {
        services.add::<Consumer<u8>>(Scoped);
        services.add::<Deferred<u16>>(Scoped);
    });
    assert_eq!(scope.get::<Consumer<u8>>().unwrap().0.origin(), "sql u8");
    let Deferred { lazy, provider, optional, all } = scope.get::<Deferred<u16>>().unwrap();
    assert_eq!((lazy.origin().as_str(), all.len()), ("sql u16", 1));
    assert!(Arc::ptr_eq(&provider.get().unwrap(), optional.as_ref().unwrap()));
    assert!(Arc::ptr_eq(
        &scope.resolve_generic::<dyn Repository<u16>>().unwrap(),
        &scope.resolve().unwrap()
    ));
}

#[test]
fn build_checks_each_instantiation() {
    assert_eq!(problems(|services| _ = services.add::<Consumer<u8>>(Scoped)), [ErrorKind::Missing]);
    let found = problems(|services| {
        services.instance(Database);
        services.add::<Consumer<u8>>(Singleton);
    });
    assert_eq!(found, [ErrorKind::Captive]);
}

impl<E: Entity> GenericService for Consumer<E> {
    fn register(services: &mut Registry) {
        services.add::<Self>(Transient);
    }
}

#[test]
fn a_generic_service_may_need_another() {
    let scope = with_database(|services| {
        _ = services.factory(Scoped, |inner: Generic<Consumer<u8>>| inner.0.origin());
    });
    assert_eq!(scope.get::<String>().unwrap(), "sql u8");
    assert_eq!(scope.resolve_generic::<Consumer<u16>>().unwrap().0.origin(), "sql u16");
}

#[test]
fn an_explicit_registration_beats_the_impl_in_any_order() {
    let explicit = |services: &mut Registry| {
        _ = services.instance("explicit").provides::<dyn Repository<u8>>();
    };
    let replacing = |services: &mut Registry| {
        _ = services.instance("explicit").provides::<dyn Repository<u8>>().replacing();
    };
    let consumer = |services: &mut Registry| _ = services.add::<Consumer<u8>>(Singleton);
    for order in
        [[explicit, consumer], [consumer, explicit], [replacing, consumer], [consumer, replacing]]
    {
        // Without a `Database`, the impl's registration would be an error.
        let container = build(|services| order.iter().for_each(|register| register(services)));
        assert_eq!(container.get::<Consumer<u8>>().unwrap().0.origin(), "explicit");
    }
}

#[test]
fn an_impl_that_registers_a_sibling_neither_repeats_it_nor_beats_an_explicit_one() {
    struct Reader(&'static str);
    struct Writer(&'static str);

    fn both(services: &mut Registry) {
        services.instance(Reader("impl"));
        services.instance(Writer("impl"));
    }
    impl GenericService for Reader {
        fn register(services: &mut Registry) {
            both(services);
        }
    }
    impl GenericService for Writer {
        fn register(services: &mut Registry) {
            both(services);
        }
    }
    #[derive(Injectable)]
    struct Editor(Arc<Reader>, Arc<Writer>);

    let origins = |container: Container| {
        container.create::<Editor>().map(|editor| (editor.0.0, editor.1.0)).unwrap()
    };
    assert_eq!(origins(build(|_| {})), ("impl", "impl"));
    assert_eq!(
        origins(build(|services| _ = services.instance(Writer("explicit")))),
        ("impl", "explicit")
    );
    let early = build(|services| {
        services.add::<Editor>(Singleton);
        services.instance(Writer("explicit")).fallback();
    });
    assert_eq!(origins(early), ("impl", "explicit"));
}

#[test]
fn resolve_generic_checks_and_caches_an_instantiation_that_nobody_declared() {
    let scope = with_database(|_| {});
    let repository = scope.resolve_generic::<dyn Repository<u8>>().unwrap();
    assert!(Arc::ptr_eq(&repository, &scope.resolve_generic().unwrap()));
    assert!(Arc::ptr_eq(&repository, &scope.create::<Consumer<u8>>().unwrap().0));
    assert!(Arc::ptr_eq(
        &repository,
        &scope.call(|generic: Generic<dyn Repository<u8>>| generic.into()).unwrap()
    ));

    let broken = build(|_| {}).scope();
    assert_eq!(
        [(); 2].map(|()| kind(broken.resolve_generic::<dyn Repository<u8>>())),
        [ErrorKind::Missing; 2]
    );
    let container = build(|services| _ = services.instance(Database));
    assert_eq!(kind(container.resolve_generic::<dyn Repository<u8>>()), ErrorKind::ScopeRequired);
}

#[test]
fn a_late_instantiation_does_not_change_what_plain_calls_see() {
    let scope = with_database(|_| {});
    scope.resolve_generic::<dyn Repository<u8>>().unwrap();
    assert_mentions(error(scope.resolve::<dyn Repository<u8>>()), &["resolve_generic"]);
    assert_mentions(
        error(scope.call(|_: Arc<dyn Repository<u8>>| ())),
        &["Generic<dyn Repository<u8>>"],
    );
}

#[test]
fn racing_callers_close_an_instantiation_once() {
    with_timeout(|| {
        let scope = with_database(|_| {});
        let found = race(8, |number| match number % 2 {
            0 => scope.resolve_generic::<dyn Repository<u8>>().unwrap(),
            _ => scope.create::<Consumer<u8>>().unwrap().0,
        });
        assert!(found.iter().all(|repository| Arc::ptr_eq(repository, &found[0])));
    });
}

#[test]
fn instantiations_share_a_helper_through_install_once_or_fallback_before_and_after_build() {
    #[derive(Injectable)]
    struct Cache<E>(Arc<String>, Arc<char>, PhantomData<E>);

    fn helper(services: &mut Registry) {
        services.factory(Singleton, String::new);
    }
    impl<E: Entity> GenericService for Cache<E> {
        fn register(services: &mut Registry) {
            services.install_once(helper);
            services.instance('x').fallback();
            services.add::<Self>(Singleton);
        }
    }
    let early = build(|services| {
        services.factory(Singleton, |_: Generic<Cache<u8>>| ());
    });
    let both_early = build(|services| {
        services.factory(Singleton, |_: Generic<Cache<u8>>, _: Generic<Cache<u16>>| ());
    });
    let late = build(|_| {});
    for container in [early, both_early, late] {
        let (a, b) = (
            container.resolve_generic::<Cache<u8>>().unwrap(),
            container.resolve_generic::<Cache<u16>>().unwrap(),
        );
        assert!(Arc::ptr_eq(&a.0, &b.0) && Arc::ptr_eq(&a.1, &b.1));
    }
}

#[test]
fn a_marker_lets_a_foreign_trait_be_generic_and_the_derive_infers_it() {
    struct Local;
    type Foreign<E> = dyn AsRef<[E]> + Send + Sync;

    impl<E: Entity> GenericService<Local> for Foreign<E> {
        fn register(services: &mut Registry) {
            services.factory(Singleton, Vec::<E>::new).provides_with::<Self>(|s| s);
        }
    }
    #[derive(Injectable)]
    struct Inferred(Arc<Foreign<u8>>);

    let container = build(|services| _ = services.add::<Inferred>(Singleton));
    assert!(container.contains::<Foreign<u8>>());
    assert_eq!(
        container.call(|empty: Generic<Foreign<u16>, Local>| (**empty).as_ref().len()).unwrap(),
        0
    );
}

#[test]
fn where_the_bounds_do_not_prove_the_impl_build_names_what_is_missing() {
    #[derive(Injectable)]
    struct Unbounded<E>(Arc<dyn Repository<E>>);

    assert_mentions(
        rejection(|services| _ = services.add::<Unbounded<u8>>(Scoped)),
        &["Generic<dyn Repository<u8>>"],
    );
}

#[test]
fn an_impl_that_registers_nothing_is_named_and_one_that_panics_poisons_nothing() {
    struct Empty;
    impl GenericService for Empty {
        fn register(_: &mut Registry) {}
    }
    struct Panics;
    impl GenericService for Panics {
        fn register(_: &mut Registry) {
            panic!("in register");
        }
    }
    let scope = with_database(|_| {});
    assert_mentions(error(scope.resolve_generic::<Empty>()), &["did not register"]);
    assert_eq!(panic_message(|| scope.resolve_generic::<Panics>()), "in register");
    scope.resolve_generic::<dyn Repository<u8>>().unwrap();
}

#[test]
fn a_decorator_closes_the_instantiation_that_it_wraps() {
    #[derive(Injectable)]
    struct Cached<E: Entity>(Arc<dyn Repository<E>>);
    impl<E: Entity> Repository<E> for Cached<E> {
        fn origin(&self) -> String {
            format!("cached {}", self.0.origin())
        }
    }
    let scope = with_database(Registry::decorate::<dyn Repository<u8>, Cached<u8>>);
    assert_eq!(scope.get::<dyn Repository<u8>>().unwrap().origin(), "cached sql u8");
}

#[test]
fn the_applications_decorators_go_around_those_of_an_impl() {
    struct Text(String);
    impl GenericService for Text {
        fn register(services: &mut Registry) {
            services.instance(Self("text".into()));
            services.decorate_with(|inner: Arc<Self>| Arc::new(Self(format!("own({})", inner.0))));
        }
    }
    let container = build(|services| {
        services.decorate_with(|inner: Generic<Text>| Arc::new(Text(format!("app({})", inner.0))));
    });
    assert_eq!(container.get::<Text>().unwrap().0, "app(own(text))");
}

#[test]
fn a_decorator_of_keyed_registrations_closes_nothing() {
    #[derive(Injectable)]
    struct Logged(Arc<dyn Repository<u8>>);
    impl Repository<u8> for Logged {
        fn origin(&self) -> String {
            format!("logged {}", self.0.origin())
        }
    }
    // Without a `Database`, the impl's registration would be an error.
    let container = build(|services| {
        services.instance("memory").provides::<dyn Repository<u8>>().keyed("a");
        services.decorate::<dyn Repository<u8>, Logged>();
    });
    assert_eq!(
        container.resolve_keyed::<dyn Repository<u8>>("a").unwrap().origin(),
        "logged memory"
    );
}

#[test]
fn an_explicit_registration_beats_what_an_impl_brings_along_unless_that_is_private() {
    #[derive(Injectable)]
    struct Report(Arc<char>);
    impl GenericService for Report {
        fn register(services: &mut Registry) {
            services.instance('i');
            services.instance(0_u8).private();
            services.add::<Self>(Singleton);
        }
    }
    struct Secret(u8);
    impl GenericService for Secret {
        fn register(services: &mut Registry) {
            services.instance(0_u8).private();
            services.factory(Singleton, |number: Arc<u8>| Self(*number));
        }
    }
    for is_early in [true, false] {
        let container = build(|services| {
            services.instance('e');
            services.instance(1_u8);
            if is_early {
                services.factory(Singleton, |_: Generic<Report>| ());
            }
        });
        assert_eq!(*container.resolve_generic::<Report>().unwrap().0, 'e');
        assert_eq!(container.get::<char>().unwrap(), &'e');
        assert_eq!(container.resolve_generic::<Secret>().unwrap().0, 0);
    }
}

struct Format(&'static str);

impl GenericService for Format {
    fn register(services: &mut Registry) {
        services.instance(Self("plain"));
        services.instance(Self("json")).keyed("json");
        services.instance(Self("xml")).keyed("xml");
    }
}

#[test]
fn a_sibling_under_a_key_does_not_stand_in_for_the_unkeyed_instantiation() {
    struct Export;
    impl GenericService for Export {
        fn register(services: &mut Registry) {
            services.instance(Self);
            services.instance(Format("csv")).keyed("csv");
        }
    }
    let one_order = build(|services| {
        services.factory(Singleton, |_: Generic<Export>, format: Generic<Format>| format.0);
    });
    let the_other = build(|services| {
        services.factory(Singleton, |format: Generic<Format>, _: Generic<Export>| format.0);
    });
    for container in [one_order, the_other] {
        assert_eq!(container.get::<&str>().unwrap(), &"plain");
    }
}

#[test]
fn replacing_one_key_of_an_impl_keeps_the_others() {
    #[derive(Injectable)]
    struct Formats(Keyed<String, Format>);

    let container = build(|services| {
        services.add::<Formats>(Singleton);
        services.instance(Format("mine")).keyed("json").replacing();
    });
    let Formats(formats) = container.get().unwrap();
    assert_eq!(["json", "xml"].map(|key| formats.get(key).unwrap().0), ["mine", "xml"]);
}

#[test]
fn what_a_late_helper_is_visible_to_does_not_depend_on_earlier_calls() {
    #[derive(Injectable)]
    struct Row(Arc<char>);
    #[derive(Injectable)]
    struct Table<E>(Factory<Row>, PhantomData<E>);

    fn helper(services: &mut Registry) {
        services.instance('h');
    }
    impl<E: Entity> GenericService for Table<E> {
        fn register(services: &mut Registry) {
            services.install_once(helper);
            services.add::<Self>(Singleton);
        }
    }
    let container = build(|_| {});
    let from_outside = || kind(container.call(|_: Generic<Table<u8>>, _: Arc<char>| ()));
    assert_eq!(from_outside(), ErrorKind::Missing);
    assert_eq!(*container.resolve_generic::<Table<u8>>().unwrap().0.create(()).unwrap().0, 'h');
    assert_eq!(*container.resolve_generic::<Table<u16>>().unwrap().0.create(()).unwrap().0, 'h');
    assert_eq!(from_outside(), ErrorKind::Missing);
}

#[test]
fn a_scope_value_cannot_be_declared_after_build() {
    struct Tenant;
    impl GenericService for Tenant {
        fn register(services: &mut Registry) {
            services.scope_value::<Self>();
        }
    }
    let late = build(|_| {}).scope();
    assert_mentions(error(late.resolve_generic::<Tenant>()), &["move `scope_value` out"]);

    let early = build(|services| _ = services.factory(Scoped, |_: Generic<Tenant>| ())).scope();
    early.insert(Tenant).unwrap();
    early.resolve_generic::<Tenant>().unwrap();
}

#[test]
fn primary_and_fallback_rank_an_impls_helper_alike_before_and_after_build() {
    struct Ranked(u8, u16);
    impl GenericService for Ranked {
        fn register(services: &mut Registry) {
            services.instance(1_u8).primary();
            services.instance(1_u16);
            services.factory(Singleton, |a: Arc<u8>, b: Arc<u16>| Self(*a, *b));
        }
    }
    for is_early in [true, false] {
        let container = build(|services| {
            services.instance(2_u8);
            services.instance(2_u16).fallback();
            if is_early {
                services.factory(Singleton, |_: Generic<Ranked>| ());
            }
        });
        let ranked = container.resolve_generic::<Ranked>().unwrap();
        assert_eq!((ranked.0, ranked.1), (1, 1));
    }
}

#[test]
fn only_the_very_same_fallback_is_shared_among_instantiations() {
    struct Table<E>(PhantomData<E>);
    impl<E: Entity> GenericService for Table<E> {
        fn register(services: &mut Registry) {
            services.instance(Self(PhantomData));
            services.instance(PhantomData::<E>).provides_with::<dyn Send + Sync>(|s| s).fallback();
            for letter in ['a', 'b'] {
                services.instance(letter).fallback();
            }
        }
    }
    let container = build(|services| {
        services.factory(Singleton, |_: Generic<Table<u8>>, _: Generic<Table<u16>>| ());
    });
    assert_eq!(container.resolve_all::<dyn Send + Sync>().unwrap().len(), 2);
    assert_eq!(container.resolve_all::<char>().unwrap(), ['a', 'b'].map(Arc::new));
}
