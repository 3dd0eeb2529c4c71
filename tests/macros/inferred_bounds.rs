//! The bounds that the macros infer for a generic type, which none of these types spell out.

use std::marker::PhantomData;
use std::sync::Arc;

use tenon_di::injectable;
use tenon_di::prelude::*;

use crate::support::*;

mod http {
    #[derive(tenon_di::Injectable)]
    pub struct Client<T>(#[inject(default)] pub T);
}

fn with_a_number() -> Container {
    build(|services| _ = services.instance(7_u8))
}

#[test]
fn a_namesake_from_another_module_is_not_taken_for_recursion() {
    #[derive(Injectable)]
    struct Client<T> {
        inner: Arc<http::Client<T>>,
        more: Factory<http::Client<T>>,
    }
    let container = build(|services| _ = services.instance(http::Client(7_u8)));
    let client = container.create::<Client<u8>>().unwrap();
    assert_eq!((client.inner.0, client.more.create(()).unwrap().0), (7, 0));
}

#[test]
fn an_associated_type_of_the_same_name_is_not_taken_for_recursion() {
    trait Backend {
        type Store;
    }
    impl Backend for () {
        type Store = u8;
    }
    #[derive(Injectable)]
    struct Store<B: Backend> {
        inner: Arc<B::Store>,
        qualified: Option<Lazy<<B as Backend>::Store>>,
    }
    assert_eq!(*with_a_number().create::<Store<()>>().unwrap().inner, 7);
}

#[test]
fn a_generic_struct_may_point_to_itself() {
    #[derive(Injectable)]
    struct Node<T> {
        value: Arc<T>,
        next: Lazy<Node<T>>,
        others: Vec<Lazy<Self>>,
    }
    let container = build(|services| {
        services.instance(7_u8);
        services.add::<Node<u8>>(Singleton);
    });
    assert_eq!(*container.get::<Node<u8>>().unwrap().next.others[0].value, 7);
}

#[test]
fn a_generic_struct_may_hold_a_factory_of_itself_under_any_spelling() {
    type Maker<T> = Factory<T>;

    #[derive(Injectable)]
    struct Tree<T>(#[inject(arg)] T, Factory<Self>, Maker<Tree<T>>, (Arc<u8>, Factory<Tree<T>>));

    let root = with_a_number().create_with::<Tree<std::rc::Rc<u8>>>(1.into()).unwrap();
    assert_eq!(*root.2.create(2.into()).unwrap().0, 2);
}

#[test]
fn generic_structs_may_hold_a_factory_of_each_other() {
    #[derive(Injectable)]
    struct Ping<T>(Arc<T>, Factory<Pong<T>>);
    #[derive(Injectable)]
    struct Pong<T>(PhantomData<T>, Factory<Ping<T>>);

    let container = with_a_number();
    let ping = container.create::<Ping<u8>>().unwrap();
    assert_eq!(*ping.1.create(()).unwrap().1.create(()).unwrap().0, 7);
}

#[test]
fn a_loop_of_factories_may_be_longer_and_pass_through_a_constructor() {
    #[derive(Injectable)]
    struct Rock<T: Copy>(Factory<Paper<T>>);
    #[derive(Injectable)]
    struct Scissors<T: Copy>(Factory<Rock<T>>);
    struct Paper<T: Copy>(T, Factory<Scissors<T>>);
    #[injectable]
    impl<T: Copy> Paper<T> {
        fn new(value: &T, next: Factory<Scissors<T>>) -> Self {
            Self(*value, next)
        }
    }
    let container = with_a_number();
    let rock = container.create::<Scissors<u8>>().unwrap().0.create(()).unwrap();
    assert_eq!(rock.0.create(()).unwrap().0, 7);
}

#[test]
fn a_factory_outside_any_loop_passes_on_the_bounds_of_what_it_builds() {
    #[derive(Injectable)]
    struct Outer<T>(PhantomData<T>, Factory<Middle<T>>);
    #[derive(Injectable)]
    struct Middle<T>(Factory<http::Client<T>>);

    let outer = with_a_number().create::<Outer<std::rc::Rc<u8>>>().unwrap();
    assert_eq!(*outer.1.create(()).unwrap().0.create(()).unwrap().0, 0);
}

#[test]
fn a_generic_constructor_needs_no_bounds_for_its_parameters_or_its_error() {
    struct Parsed<T, S: ?Sized>(T, PhantomData<S>);
    #[injectable]
    impl<T: std::str::FromStr, S: ?Sized> Parsed<T, S> {
        fn new(text: &S) -> Result<Self, T::Err>
        where
            S: ToString,
        {
            Ok(Self(text.to_string().parse()?, PhantomData))
        }
    }
    assert_eq!(with_a_number().create::<Parsed<i64, u8>>().unwrap().0, 7);
}

#[tokio::test]
async fn a_generic_async_constructor_needs_no_bounds_to_be_send() {
    struct Awaited<T>(Arc<T>, T, T);
    #[injectable]
    impl<T: Copy> Awaited<T> {
        async fn new(shared: Arc<T>, lent: &T, #[inject(arg)] passed: T) -> Self {
            yield_now().await;
            Self(shared, *lent, passed)
        }
    }
    let made = with_a_number().create_with_async::<Awaited<u8>>(1).await.unwrap();
    assert_eq!((*made.0, made.1, made.2), (7, 7, 1));
}

/// A search that follows every path through these takes minutes.
#[test]
fn a_ladder_of_factories_compiles_without_walking_each_of_its_paths() {
    macro_rules! ladder {
        ($first:ident $second:ident $next:ident $($rest:ident)*) => {
            #[derive(Injectable)]
            struct $next<T>(Factory<$first<T>>, Factory<$second<T>>);
            ladder!($second $next $($rest)*);
        };
        ($($last_two:ident)*) => {};
    }
    // Something names the top already, so the macro must search all the way down from there.
    #[derive(Injectable)]
    struct Roof<T>(Factory<R39<T>>);
    #[derive(Injectable)]
    struct R0<T>(Arc<T>);
    #[derive(Injectable)]
    struct R1<T>(Arc<T>);
    ladder! {
        R0 R1 R2 R3 R4 R5 R6 R7 R8 R9 R10 R11 R12 R13 R14 R15 R16 R17 R18 R19
        R20 R21 R22 R23 R24 R25 R26 R27 R28 R29 R30 R31 R32 R33 R34 R35 R36 R37 R38 R39
    }
    assert!(with_a_number().create::<Roof<u8>>().unwrap().0.create(()).is_ok());
}
