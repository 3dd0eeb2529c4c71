use std::marker::PhantomData;
use std::sync::Arc;

use tenon_di::prelude::*;

use crate::support::*;

#[test]
fn a_collection_has_every_unkeyed_registration_in_order() {
    let scope = build(|services| {
        services.factory(Transient, || "a").provides::<dyn Named>();
        services.instance("keyed").provides::<dyn Named>().keyed(1);
        services.factory(Scoped, || "b").provides::<dyn Named>().primary();
        services.instance("c").provides::<dyn Named>();
    })
    .scope();
    assert_eq!(names(&scope.resolve_all().unwrap()), ["a", "b", "c"]);
    assert_eq!(scope.call(|all: Vec<Arc<dyn Named>>| names(&all)).unwrap(), ["a", "b", "c"]);
    assert_eq!(scope.resolve::<dyn Named>().unwrap().name(), "b");
    assert_eq!(scope.resolve_all::<u8>().unwrap(), []);

    let lazy = scope.call(|all: Vec<Lazy<dyn Named>>| all).unwrap();
    assert_eq!(lazy[2].name(), "c");
    assert_eq!(lazy.iter().map(Lazy::is_hydrated).collect::<Vec<_>>(), [false, false, true]);
}

#[test]
fn an_option_is_none_only_for_what_is_not_registered_or_not_inserted() {
    let scope = build(|services| {
        services.instance(1_u8);
        services.scope_value::<u16>();
        services.decorate_with(|inner: Arc<u16>| Arc::new(*inner + 1));
    })
    .scope();
    let present = || {
        let shapes = |a: Option<Arc<u8>>,
                      b: Option<Arc<u16>>,
                      c: Option<Lazy<u16>>,
                      d: Option<Lazy<u32>>| {
            [
                a.is_some(),
                b.is_some(),
                c.is_some(),
                d.is_some(),
                scope.resolve_optional::<u16>().unwrap().is_some(),
            ]
        };
        scope.call(shapes).unwrap()
    };
    assert_eq!(present(), [true, false, false, false, false]);
    scope.insert(1_u16).unwrap();
    assert_eq!(present(), [true, true, true, false, true]);
    assert_eq!(scope.resolve_optional::<u16>().unwrap(), Some(Arc::new(2)));
    assert_eq!(scope.resolve_optional::<u32>().unwrap(), None);
}

#[test]
fn a_lazy_resolves_once_and_a_provider_each_time() {
    let counter = Counter::default();
    let container = build(|services| _ = services.factory(Transient, counter.factory()));
    let (lazy, provider) = container.call(|both: (Lazy<usize>, Provider<usize>)| both).unwrap();
    assert_eq!(format!("{lazy:?}"), "Lazy<usize>(not hydrated)");
    assert_eq!(counter.get(), 0);
    assert_eq!(
        [*lazy, *provider.get().unwrap(), *lazy.clone(), *provider.clone().get().unwrap()],
        [0, 1, 0, 2]
    );
    assert_eq!(Arc::strong_count(&provider.get().unwrap()), 1);
}

#[test]
fn a_lazy_never_shadows_a_method_of_its_service() {
    let lazy = Lazy::from(Arc::new(vec![7]));
    assert_eq!(lazy.get(..1), Some(&[7][..]));
}

#[test]
fn a_required_scope_value_that_was_not_inserted_says_how_to_insert_it() {
    let scope = build(|services| {
        services.scope_value::<&str>().provides::<dyn Named>();
        services.factory(Scoped, |user: Arc<dyn Named>| user.name());
    })
    .scope();
    let missing = error(scope.resolve::<String>());
    assert_eq!(missing.kind(), ErrorKind::Missing);
    assert_mentions(missing, &["scope.insert("]);

    scope.insert("ada").unwrap();
    assert_eq!(scope.get::<String>().unwrap(), "ada");
}

#[test]
fn inserting_twice_or_an_undeclared_type_is_an_error() {
    let scope = build(|services| {
        services.scope_value::<Arc<u8>>().flatten();
        services.scope_value::<Arc<u8>>().flatten().keyed("again");
        services.factory(Scoped, || 0_u16);
    })
    .scope();
    scope.insert(Arc::new(1_u8)).unwrap();
    assert_eq!(kind(scope.insert(Arc::new(2_u8))), ErrorKind::AlreadyInserted);
    assert_eq!(kind(scope.insert(1_u16)), ErrorKind::Missing);
    assert_eq!((*scope.get::<u8>().unwrap(), *scope.resolve_keyed::<u8>("again").unwrap()), (1, 1));
}

#[test]
fn scopes_opens_an_independent_scope_for_each_job() {
    let container = build(|services| {
        services.factory(Scoped, Counter::default().factory());
        services.factory(Singleton, |scopes: Scopes| scopes);
    });
    let scopes = container.get::<Scopes>().unwrap();
    assert_eq!([(); 2].map(|()| *scopes.open().unwrap().resolve::<usize>().unwrap()), [0, 1]);
}

#[test]
fn a_shape_of_ones_own_is_checked_and_can_fail() {
    struct Sum(u8);

    impl FromDependency for Sum {
        type Source = (Arc<u8>, Arc<u8>, PhantomData<str>);

        fn from_dependency((a, b, _): Self::Source) -> tenon_di::Result<Self> {
            a.checked_add(*b).map(Self).ok_or_else(|| tenon_di::Error::construction("overflow"))
        }
    }

    assert_eq!(
        problems(|services| _ = services.factory(Singleton, |sum: Sum| sum)),
        [ErrorKind::Missing]
    );
    let sum_of =
        |number: u8| build(|services| _ = services.instance(number)).call(|sum: Sum| sum.0);
    assert_eq!(sum_of(2).unwrap(), 4);
    assert_mentions(error(sum_of(200)), &["overflow"]);
}

#[test]
fn a_factory_takes_up_to_sixteen_dependencies() {
    type N = Arc<usize>;
    #[expect(clippy::too_many_arguments, clippy::many_single_char_names)]
    fn all(
        a: N,
        b: N,
        c: N,
        d: N,
        e: N,
        f: N,
        g: N,
        h: N,
        i: N,
        j: N,
        k: N,
        l: N,
        m: N,
        n: N,
        o: N,
        p: N,
    ) -> Vec<usize> {
        [a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p].map(|number| *number).into()
    }
    let container = build(|services| {
        services.factory(Transient, Counter::default().factory());
        services.factory(Singleton, all);
    });
    assert!(container.get::<Vec<usize>>().unwrap().iter().copied().eq(0..16));
}

#[test]
fn call_takes_a_closure_that_borrows_and_checks_it_before_building_anything() {
    let counter = Counter::default();
    let container = build(|services| _ = services.factory(Transient, counter.factory()));
    let refused = error(container.call(|_: Arc<usize>, _: Lazy<u8>, _: Arc<u16>| ()));
    assert_eq!(
        refused.problems().iter().map(tenon_di::Error::kind).collect::<Vec<_>>(),
        [ErrorKind::Missing; 2]
    );

    let mut seen = Vec::new();
    container.call(|number: Arc<usize>| seen.push(*number)).unwrap();
    assert_eq!(seen, [0]);
}

#[test]
fn contains_constructs_nothing() {
    let counter = Counter::default();
    let container = build(|services| _ = services.factory(Scoped, counter.factory()));
    assert!(container.contains::<usize>() && !container.contains::<u8>());
    assert_eq!(counter.get(), 0);
}

#[test]
fn every_shape_can_be_made_by_hand() {
    #[derive(Injectable)]
    struct Made(#[inject(arg)] u8);

    let service: Arc<dyn Named> = Arc::new("hand");
    assert_eq!(Lazy::from(Arc::clone(&service)).name(), "hand");
    assert_eq!(Generic::<_>::from(Arc::clone(&service)).name(), "hand");
    assert_eq!(Keyed::from_iter([(1, Arc::clone(&service))]).get(&1).unwrap().name(), "hand");
    assert_eq!(Provider::from_fn(move || Ok(Arc::clone(&service))).get().unwrap().name(), "hand");
    assert_eq!(Factory::from_fn(|number| Ok(Made(number))).create(7).unwrap().0, 7);
    let container = build(|services| _ = services.instance(7_u8));
    assert_eq!(*Scopes::from(&container).open().unwrap().get::<u8>().unwrap(), 7);
}
