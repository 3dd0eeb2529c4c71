//! This crate forbids unsafe code and is linted with `clippy::pedantic`, generated code included.

use std::marker::PhantomData;
use std::sync::Arc;

use tenon_di::prelude::*;

use crate::support::*;

fn create<T: Injectable<Args = ()>>() -> T {
    build(|services| {
        services.instance(7_u8);
        services.instance(String::from("text"));
        services.instance(String::from("keyed")).keyed("key");
    })
    .create()
    .unwrap()
}

#[test]
fn named_tuple_and_unit_structs_are_injectable() {
    #[derive(Injectable)]
    struct Fields {
        number: Arc<u8>,
    }
    #[derive(Injectable)]
    struct Tuple(#[inject(default)] u8, Arc<u8>);
    #[derive(Injectable, Debug, PartialEq)]
    struct Unit;

    assert_eq!((*create::<Fields>().number, *create::<Tuple>().1, create::<Unit>()), (7, 7, Unit));
}

#[test]
fn attributes_choose_a_fields_source() {
    #[derive(Injectable, Debug, PartialEq)]
    struct Sources {
        #[inject(default)]
        default: Vec<u8>,
        #[inject(value = Self::LIMIT + source())]
        value: u32,
        #[inject(clone)]
        cloned: String,
        #[inject(clone)]
        #[inject(key = "key")]
        keyed: String,
    }
    impl Sources {
        const LIMIT: u32 = 40;
    }
    fn source() -> u32 {
        2
    }
    assert_eq!(
        create::<Sources>(),
        Sources { default: vec![], value: 42, cloned: "text".into(), keyed: "keyed".into() }
    );
}

#[test]
fn generics_defaults_where_clauses_and_associated_types_work() {
    trait Backend {
        type Store;
    }
    struct Local(PhantomData<*const ()>);
    impl Backend for Local {
        type Store = String;
    }

    #[derive(Injectable)]
    struct Everything<B, D, T: ?Sized = u8, const N: usize = 2>
    where
        B: Backend,
    {
        store: Arc<B::Store>,
        #[inject(clone)]
        cloned: <B as Backend>::Store,
        service: Lazy<T>,
        #[inject(default)]
        default: D,
        #[inject(value = [0; N])]
        array: [u8; N],
        not_send: PhantomData<B>,
    }

    let made = create::<Everything<Local, bool>>();
    assert_eq!(
        (&**made.store, &*made.cloned, *made.service, made.default, made.array),
        ("text", "text", 7, false, [0, 0])
    );
}

macro_rules! wide {
    ($name:ident: $ty:ty, $($field:ident)*) => {
        #[derive(Injectable)]
        struct $name { $($field: $ty),* }

        impl $name {
            fn values(&self) -> Vec<usize> {
                vec![$(*self.$field),*]
            }
        }
    };
}

#[test]
fn thirty_fields_from_macro_rules_are_filled_in_order() {
    wide!(Wide: Arc<usize>, a b c d e f g h i j k l m n o p q r s t u v w x y z aa bb cc dd);
    let container = build(|services| _ = services.factory(Transient, Counter::default().factory()));
    assert!(container.create::<Wide>().unwrap().values().into_iter().eq(0..30));
}

#[test]
fn macro_rules_may_supply_a_hydrated_field_and_its_loader() {
    macro_rules! cached {
        ($field:ident: $ty:ty = $loader:expr) => {
            #[derive(Hydrate, Default)]
            struct Cached {
                #[hydrate(with = $loader)]
                $field: $ty,
            }
        };
    }
    cached!(answer: Hydrated<u8> = |_: &Self| 42);
    assert_eq!(*Cached::default().answer(), 42);
}

#[test]
fn raw_identifiers_cfg_fields_and_aliases_work() {
    type Shared<T> = Arc<T>;
    type Memo = Hydrated<u8>;

    #[derive(Injectable, Hydrate)]
    struct Odd {
        r#type: Shared<u8>,
        #[cfg(any())]
        absent: Arc<Absent>,
        #[cfg_attr(all(), hydrate(with = Self::load))]
        r#match: Memo,
    }
    impl Odd {
        fn load(&self) -> u8 {
            *self.r#type + 1
        }
    }
    let mut odd = create::<Odd>();
    assert_eq!(*odd.r#match(), 8);
    odd.set_match(1);
    assert_eq!(*odd.r#match(), 1);
    assert_mentions(rejection(|services| _ = services.add::<Odd>(Singleton)), &["field `type`"]);
}

pub mod private_types {
    use super::*;

    #[derive(Injectable)]
    struct Secret;
    struct Row(u8);

    #[derive(Injectable, Hydrate)]
    pub struct Public {
        secret: Option<Arc<Secret>>,
        #[inject(arg)]
        row: Row,
        #[hydrate(with = |this: &Self| Row(this.row.0 + 1))]
        next: Hydrated<Row>,
    }

    #[derive(Injectable)]
    pub struct Registered(Option<Arc<Secret>>);

    #[test]
    fn a_public_struct_may_have_private_field_types() {
        assert_eq!(build(|_| {}).create_with::<Public>(Row(1)).unwrap().next().0, 2);
    }
}

#[test]
fn a_struct_with_private_field_types_can_be_registered_from_outside() {
    let container = build(|services| _ = services.add::<private_types::Registered>(Singleton));
    assert!(container.get::<private_types::Registered>().is_ok());
}

#[no_implicit_prelude]
mod shadowed {
    struct Result;
    struct Arc;
    struct Option;
    struct Ok;
    struct Some;
    struct Default;
    struct Send;
    struct Sized;

    #[::tenon_di::interface]
    pub trait Port {
        type Item;
    }

    #[derive(::tenon_di::Injectable, ::tenon_di::Hydrate)]
    pub struct Service {
        #[inject(clone)]
        number: u8,
        #[inject(default)]
        default: u8,
        #[hydrate(try_with = Self::load)]
        pub sum: ::tenon_di::Hydrated<u8>,
    }

    impl Service {
        fn load(&self) -> ::std::result::Result<u8, &'static str> {
            self.number.checked_add(self.default).ok_or("overflow")
        }
    }
}

#[test]
fn a_users_own_result_arc_or_option_does_not_matter() {
    assert_eq!(*create::<shadowed::Service>().sum().unwrap(), 7);
}

#[test]
fn a_users_blanket_trait_may_use_the_names_that_generated_code_does() {
    trait Everywhere: Sized {
        const INPUTS: () = ();
        const TEMPLATE: () = ();
        fn template(self) {}
        fn keyed(self) {}
        fn inject(self) {}
        fn into_result(self) {}
        fn load_as(self) {}
    }
    impl<T> Everywhere for T {}

    #[derive(Injectable, Hydrate)]
    struct Derived {
        #[inject(key = "key")]
        text: Arc<String>,
        #[hydrate(with = |this: &Self| this.text.len())]
        length: Hydrated<usize>,
    }
    struct Constructed(i8);
    #[tenon_di::injectable]
    impl Constructed {
        fn new(number: Arc<u8>) -> Result<Self, std::num::TryFromIntError> {
            i8::try_from(*number).map(Self)
        }
    }
    assert_eq!((*create::<Derived>().length(), create::<Constructed>().0), (5, 7));
}

#[test]
fn a_facade_is_named_with_crate() {
    mod facade {
        pub use tenon_di as di;
    }
    #[interface(crate = facade::di)]
    trait Port: Send + Sync {}

    #[derive(Injectable, Hydrate)]
    #[inject(crate = facade::di)]
    #[hydrate(crate = facade::di)]
    struct Adapter {
        #[hydrate(with = |_| 1)]
        one: Hydrated<u8>,
    }
    impl Port for Adapter {}

    let container =
        build(|services| _ = services.add::<Adapter>(Singleton).provides::<dyn Port>().and_self());
    assert_eq!(*container.get::<Adapter>().unwrap().one(), 1);
}

#[test]
fn interface_takes_generics_supertraits_and_associated_types() {
    #[interface]
    trait Codec<'a, In: ?Sized, const N: usize = 1>: Named
    where
        In: std::fmt::Debug,
    {
        type Out: Default;
        type Unsized: ?Sized;
        type Excluded
        where
            Self: Sized;
        fn encode(&self, input: &'a In) -> Self::Out;
        fn new() -> Self
        where
            Self: Sized;
    }
    impl<'a> Codec<'a, str> for &'static str {
        type Out = usize;
        type Unsized = str;
        type Excluded = ();
        fn encode(&self, input: &'a str) -> usize {
            input.len()
        }
        fn new() -> Self {
            "new"
        }
    }
    type Object = dyn Codec<'static, str, Out = usize, Unsized = str>;

    #[interface]
    trait Bare {}
    impl Bare for &'static str {}

    let container = build(|services| {
        _ = services.instance("codec").provides::<Object>().provides::<dyn Bare + Send + Sync>();
    });
    let codec = container.get::<Object>().unwrap();
    assert_eq!((codec.encode("four"), codec.name().as_str()), (4, "codec"));
    assert!(container.contains::<dyn Bare + Send + Sync>());
}

#[test]
fn interface_takes_bounds_on_self_configured_items_and_any_name() {
    #[interface]
    trait Source: Send + Sync
    where
        Self::Item: Clone,
    {
        type Item;
        type Service;
        #[expect(non_camel_case_types, reason = "a raw name")]
        type r#type;
        #[cfg(test)]
        type Present;
        #[cfg(not(test))]
        type Absent;
        #[cfg(not(test))]
        fn generic<T>(&self);
        fn item(&self) -> Self::Item;
    }
    impl Source for u8 {
        type Item = u8;
        type Service = ();
        type r#type = ();
        type Present = ();
        fn item(&self) -> u8 {
            *self
        }
    }
    type Object = dyn Source<Item = u8, Service = (), r#type = (), Present = ()>;

    let container = build(|services| _ = services.instance(7_u8).provides::<Object>());
    assert_eq!(container.get::<Object>().unwrap().item(), 7);
}

#[test]
fn interface_takes_items_that_a_bound_on_self_or_a_cfg_attr_excludes() {
    #[interface]
    trait Sheet: Send + Sync {
        #[cfg_attr(test, cfg(not(test)))]
        type Absent;
        #[cfg_attr(not(test), cfg(not(test)))]
        type Present;
        type Excluded
        where
            Self: Default;
        #[cfg_attr(test, cfg(not(test)))]
        const LIMIT: u8;
        #[cfg_attr(test, cfg_attr(test, cfg(not(test))))]
        fn generic<T>(&self);
        fn blank() -> Self
        where
            Self: Default,
        {
            Self::default()
        }
    }
    impl Sheet for u8 {
        type Present = ();
        type Excluded = ();
    }
    type Object = dyn Sheet<Present = ()>;

    let container = build(|services| _ = services.instance(u8::blank()).provides::<Object>());
    assert!(container.contains::<Object>());
}

#[tokio::test]
async fn interface_goes_with_async_trait_and_mockall() {
    #[interface]
    #[mockall::automock]
    #[async_trait::async_trait]
    trait Before: Send + Sync {
        async fn number(&self) -> u8;
    }
    #[async_trait::async_trait]
    #[interface]
    #[mockall::automock]
    trait After: Send + Sync {
        async fn number(&self) -> u8;
    }
    let (mut before, mut after) = (MockBefore::new(), MockAfter::new());
    before.expect_number().return_const(1);
    after.expect_number().returning(|| Box::pin(async { 2 }));

    let container = build(|services| {
        services.instance(before).provides::<dyn Before>();
        services.instance(after).provides::<dyn After>();
    });
    assert_eq!(container.get::<dyn Before>().unwrap().number().await, 1);
    assert_eq!(container.get::<dyn After>().unwrap().number().await, 2);
}

#[test]
fn injectable_and_interface_can_be_written_by_hand() {
    trait Port: Send + Sync {
        fn number(&self) -> u8;
    }
    impl<T: Port + 'static> tenon_di::Interface<T> for dyn Port {
        fn upcast(service: Arc<T>) -> Arc<Self> {
            service
        }
    }
    struct Adapter(Arc<u8>);
    impl Port for Adapter {
        fn number(&self) -> u8 {
            *self.0
        }
    }
    impl Injectable for Adapter {
        type Source = (Arc<u8>,);
        type Args = ();
        fn inject((number,): Self::Source, (): ()) -> tenon_di::Result<Self> {
            Ok(Self(number))
        }
    }
    let container = build(|services| {
        services.instance(7_u8);
        services.add::<Adapter>(Singleton).provides::<dyn Port>();
    });
    assert_eq!(container.get::<dyn Port>().unwrap().number(), 7);
}
