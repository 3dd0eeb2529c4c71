//! `#[injectable]`. This crate is linted with `clippy::pedantic`, generated code included.

use std::error::Error as _;
use std::num::ParseIntError;
use std::sync::Arc;

use tenon_di::injectable;
use tenon_di::prelude::*;

use crate::support::*;

fn basics(services: &mut Registry) {
    services.instance(7_u8);
    services.instance(String::from("80"));
    services.instance(String::from("keyed")).keyed("key");
    services.instance("named").provides::<dyn Named>();
}

fn create<T: Injectable<Args = ()>>() -> T {
    build(basics).create().unwrap()
}

#[derive(Debug, PartialEq)]
struct Port(u16);

type Parsed<T> = Result<T, ParseIntError>;

#[injectable]
#[expect(clippy::ptr_arg, reason = "the service is a `String`")]
impl Port {
    fn new(text: &String) -> Parsed<Port> {
        text.parse().map(Self)
    }
}

#[derive(Debug)]
struct Pool(u16);

#[injectable]
impl Pool {
    #[inject]
    async fn connect(port: &Port, log: Option<Arc<Log>>) -> std::io::Result<Self> {
        yield_now().await;
        log.inspect(|log| log.push("connected"));
        if port.0 == 0 { Err(std::io::Error::other("refused")) } else { Ok(Self(port.0)) }
    }
}

#[test]
fn a_constructor_builds_a_service_of_any_lifetime_and_can_still_be_called_by_hand() {
    for lifetime in LIFETIMES {
        let container = build(|services| {
            basics(services);
            services.add::<Port>(lifetime);
        });
        assert_eq!(*container.scope().resolve::<Port>().unwrap(), Port(80));
    }
    assert_eq!(Port::new(&"81".to_owned()), Ok(Port(81)));
}

#[test]
fn a_parameter_is_a_shape_a_reference_or_has_any_attribute_of_a_field() {
    struct Everything(String);
    #[injectable]
    #[expect(clippy::too_many_arguments, reason = "one parameter of each kind")]
    impl Everything {
        const LIMIT: u8 = 3;

        fn new(
            shape: Lazy<u8>,
            lent: &dyn Named,
            #[inject(key = "key")] lent_by_key: &String,
            #[inject(clone)] mut cloned: String,
            #[inject(default)] default: &str,
            #[inject(value = Self::LIMIT)] value: u8,
            #[inject(arg)] first: char,
            #[inject(arg)] second: &'static str,
        ) -> Self {
            cloned.push('!');
            Self(format!(
                "{} {} {lent_by_key} {cloned} [{default}] {value} {first} {second}",
                *shape,
                lent.name()
            ))
        }
    }
    let made = build(basics).create_with::<Everything>(('a', "b")).unwrap();
    assert_eq!(made.0, "7 named keyed 80! [] 3 a b");
}

#[test]
fn a_reference_is_to_the_registered_instance_and_keeps_a_transient_only_for_the_call() {
    struct Borrower(usize);
    #[injectable]
    impl Borrower {
        fn new(log: &Log, _: &DropNote) -> Self {
            log.push("constructing");
            Self(address(log))
        }
    }
    let container = build(|services| {
        services.instance(Log::default());
        services.factory(Transient, |log: Arc<Log>| log.on_drop("dropped"));
    });
    let (borrower, log) =
        (container.create::<Borrower>().unwrap(), container.get::<Log>().unwrap());
    assert_eq!(borrower.0, address(log));
    assert_eq!(log.entries(), ["constructing", "dropped"]);
}

#[test]
fn the_marked_function_wins_over_new() {
    #[derive(Debug, PartialEq)]
    enum Mode {
        Source,
        Args(u8),
    }
    #[injectable]
    impl Mode {
        fn new() -> Self {
            Self::Source
        }

        #[inject]
        fn inject(#[inject(clone)] number: u8) -> Mode {
            #[derive(Injectable)]
            struct Inner(#[inject(value = 1)] u8);
            Self::Args(number + create::<Inner>().0)
        }
    }
    assert_eq!(create::<Mode>(), Mode::Args(8));
}

#[test]
fn a_constructors_error_is_the_source_of_a_construction_error() {
    let container = build(|services| {
        services.instance(String::from("eighty"));
        services.add::<Port>(Singleton);
    });
    let failure = error(container.resolve::<Port>());
    assert_eq!(failure.kind(), ErrorKind::Construction);
    assert!(failure.source().unwrap().is::<ParseIntError>());
}

#[test]
fn a_missing_service_is_reported_with_the_parameters_name_or_else_its_position() {
    struct Wrapper(Arc<u16>);
    impl FromDependency for Wrapper {
        type Source = Arc<u16>;
        fn from_dependency(source: Arc<u16>) -> tenon_di::Result<Self> {
            Ok(Self(source))
        }
    }
    struct Needy;
    #[injectable]
    impl Needy {
        fn new(r#type: &dyn Named, Wrapper(port): Wrapper, _: Arc<u32>) -> Self {
            drop((r#type.name(), port));
            Self
        }
    }
    assert_mentions(
        rejection(|services| _ = services.add::<Needy>(Singleton)),
        &["parameter `type`", "parameter `port`", "parameter 3"],
    );
}

#[test]
fn a_parameter_closes_a_generic_service_as_a_field_does() {
    #[derive(Injectable)]
    struct Cache<T>(#[inject(default)] T);
    impl<T: Default + Send + Sync + 'static> GenericService for Cache<T> {
        fn register(services: &mut Registry) {
            services.add::<Self>(Transient);
        }
    }
    struct Consumer(u32);
    #[injectable]
    impl Consumer {
        fn new(a: Arc<Cache<u8>>, b: &Cache<u16>, #[inject(owned)] c: Cache<u32>) -> Self {
            Self(u32::from(a.0) + u32::from(b.0) + c.0 + 1)
        }
    }
    assert_eq!(create::<Consumer>().0, 1);
}

#[test]
fn cfg_chooses_among_constructors_parameters_and_options() {
    struct Configured(u8, u8);
    #[injectable]
    impl Configured {
        #[cfg(not(test))]
        #[inject]
        fn elsewhere(absent: Arc<Absent>) -> Self {}

        #[cfg_attr(test, inject, must_use)]
        fn here(
            #[cfg(not(test))] absent: &Absent,
            #[cfg(test)] present: Arc<u8>,
            #[cfg_attr(test, inject(value = 1))]
            #[cfg_attr(not(test), inject(arg))]
            chosen: u8,
        ) -> Self {
            Self(*present, chosen)
        }
    }
    let made = create::<Configured>();
    assert_eq!((made.0, made.1), (7, 1));
}

#[test]
fn macro_rules_may_supply_the_impl_its_functions_or_their_parts() {
    macro_rules! from_parts {
        ($name:ident, $(#[$option:meta])* $parameter:ident: $ty:ty, $output:ty, $body:block) => {
            #[injectable]
            impl $name {
                fn new($(#[$option])* $parameter: $ty) -> $output $body
            }
        };
    }
    macro_rules! from_function {
        ($name:ty, $function:item) => {
            #[injectable]
            impl $name { $function }
        };
    }
    macro_rules! from_impl {
        ($item:item) => {
            #[injectable]
            $item
        };
    }
    struct Lent(u8);
    struct Cloned(u8);
    struct Function(u8);
    struct Whole(u8);
    from_parts!(Lent, number: &u8, Self, { Self(*number) });
    from_parts!(Cloned, #[inject(clone)] number: u8, Cloned, { Self(number) });
    from_function!(
        Function,
        #[inject]
        fn make(#[inject(clone)] number: u8) -> Self {
            Self(number)
        }
    );
    from_impl!(impl Whole { fn new(#[inject(clone)] number: u8) -> Self { Self(number) } });

    assert_eq!(
        [create::<Lent>().0, create::<Cloned>().0, create::<Function>().0, create::<Whole>().0],
        [7; 4]
    );
}

pub mod private_types {
    use super::*;

    struct Secret;
    struct Row(u8);
    struct Refusal;
    impl From<Refusal> for Box<dyn std::error::Error + Send + Sync> {
        fn from(_: Refusal) -> Self {
            "refused".into()
        }
    }

    pub struct Public(u8);

    #[injectable]
    impl Public {
        fn new(secret: Option<Arc<Secret>>, #[inject(arg)] row: Row) -> Result<Self, Refusal> {
            secret.map_or(Ok(Self(row.0)), |_| Err(Refusal))
        }
    }

    #[test]
    fn a_public_type_may_have_a_private_constructor_with_private_types() {
        assert_eq!(build(|_| {}).create_with::<Public>(Row(1)).unwrap().0, 1);
    }
}

#[no_implicit_prelude]
mod shadowed {
    struct Result;
    struct Arc;
    struct Box;
    struct Option;
    struct Ok;
    struct Some;

    mod facade {
        pub use ::tenon_di as di;
    }

    pub struct Service<const N: usize>(pub u8);

    #[::tenon_di::injectable(crate = facade::di)]
    impl Service<{ 1 + 1 }> {
        async fn new(number: &u8) -> Service<{ 1 + 1 }> {
            crate::support::yield_now().await;
            Self(*number)
        }
    }
}

#[tokio::test]
async fn neither_a_renamed_crate_nor_a_users_own_box_or_result_matters() {
    assert_eq!(build(basics).create_async::<shadowed::Service<2>>().await.unwrap().0, 7);
}

fn with_pool(port: u16, lifetime: Lifetime) -> Container {
    build(|services| {
        services.instance(Port(port));
        services.instance(Log::default());
        services.add::<Pool>(lifetime);
    })
}

#[test]
fn an_async_constructor_needs_an_async_call_whatever_its_lifetime() {
    on_every_executor(async || {
        for lifetime in LIFETIMES {
            let scope = with_pool(80, lifetime).scope();
            assert_eq!(kind(scope.resolve::<Pool>()), ErrorKind::NeedsAsync);
            assert_eq!(scope.resolve_async::<Pool>().await.unwrap().0, 80);
            assert_eq!(scope.get::<Log>().unwrap().entries(), ["connected"]);
        }
    });
}

#[tokio::test]
async fn start_runs_an_async_constructor_so_that_sync_calls_work() {
    let container = with_pool(80, Singleton);
    container.start().await.unwrap();
    assert_eq!(container.get::<Pool>().unwrap().0, 80);
}

#[tokio::test]
async fn an_async_constructors_error_names_the_type_and_keeps_its_source() {
    let container = with_pool(0, Singleton);
    for failure in [
        error(container.resolve_async::<Pool>().await),
        error(container.create_async::<Pool>().await),
    ] {
        assert_eq!(failure.kind(), ErrorKind::Construction);
        assert!(failure.source().unwrap().is::<std::io::Error>());
        assert_mentions(failure, &["Pool", "refused"]);
    }
}

#[test]
fn create_and_factory_await_an_async_constructor_and_their_sync_forms_construct_nothing() {
    on_every_executor(async || {
        let built = Counter::default();
        let counter = built.clone();
        let container = build(|services| {
            services.factory(Transient, move || Port(u16::try_from(counter.next()).unwrap() + 1));
        });
        let factory = container.call(|factory: Factory<Pool>| factory).unwrap();

        for failure in [error(container.create::<Pool>()), error(factory.create(()))] {
            assert_eq!(failure.kind(), ErrorKind::NeedsAsync);
            assert_mentions(failure, &["Pool", "create_async"]);
        }
        assert_eq!(built.get(), 0);
        assert_eq!(container.create_async::<Pool>().await.unwrap().0, 1);
        assert_eq!(container.scope().create_async::<Pool>().await.unwrap().0, 2);
        assert_eq!(factory.create_async(()).await.unwrap().0, 3);
    });
}

#[tokio::test]
async fn an_async_constructor_may_depend_on_another() {
    struct Repository(u16);
    #[injectable]
    impl Repository {
        async fn new(pool: &Pool) -> Self {
            yield_now().await;
            Self(pool.0)
        }
    }
    assert_eq!(with_pool(80, Transient).create_async::<Repository>().await.unwrap().0, 80);
}

#[tokio::test]
async fn a_decorator_may_have_an_async_constructor() {
    struct Loud(String);
    #[injectable]
    impl Loud {
        async fn new(inner: &dyn Named) -> Self {
            yield_now().await;
            Self(inner.name().to_uppercase())
        }
    }
    impl Named for Loud {
        fn name(&self) -> String {
            self.0.clone()
        }
    }
    for lifetime in LIFETIMES {
        let container = build(|services| {
            services.factory(lifetime, || "quiet").provides::<dyn Named>();
            services.decorate::<dyn Named, Loud>();
        });
        let scope = container.scope();
        assert_eq!(kind(scope.resolve::<dyn Named>()), ErrorKind::NeedsAsync);
        assert_eq!(scope.resolve_async::<dyn Named>().await.unwrap().name(), "QUIET");
    }
}

#[test]
fn an_impl_that_delegates_to_an_async_constructor_is_told_that_it_cannot() {
    struct Delegating(Pool);
    impl Injectable for Delegating {
        type Source = <Pool as Injectable>::Source;
        type Args = ();
        fn inject(source: Self::Source, (): ()) -> tenon_di::Result<Self> {
            Pool::inject(source, ()).map(Self)
        }
    }
    assert_eq!(kind(with_pool(80, Singleton).create::<Delegating>()), ErrorKind::NeedsAsync);
}
