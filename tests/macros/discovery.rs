//! `#[service]` and `discover`.

use std::sync::Arc;

use tenon_di::prelude::*;
use tenon_di::{Registration, injectable, service};

use crate::support::*;

/// The path of a module inside this one.
macro_rules! inside {
    ($module:literal) => {
        concat!(module_path!(), "::", $module)
    };
}

macro_rules! named {
    ($($name:ident)*) => {$(
        #[tenon_di::service(Singleton, provides = dyn crate::support::Named)]
        #[derive(tenon_di::Injectable)]
        struct $name;

        impl crate::support::Named for $name {
            fn name(&self) -> String {
                stringify!($name).to_owned()
            }
        }
    )*};
}

mod shop2 {
    named!(Sequel);
}

mod shop {
    mod payment {
        named!(Cash);
    }

    named!(Till);

    mod delivery {
        named!(Van Bicycle Lorry);
    }

    named!(Basket);
}

mod shopping {
    named!(List);
}

fn discovered(paths: &[&str]) -> Vec<String> {
    let container = build(|services| paths.iter().for_each(|path| services.discover(path)));
    names(&container.resolve_all().unwrap())
}

#[test]
fn services_are_discovered_by_module_path_and_then_by_position() {
    assert_eq!(
        discovered(&[inside!("shop")]),
        ["Till", "Basket", "Van", "Bicycle", "Lorry", "Cash"]
    );
}

#[test]
fn a_path_matches_whole_segments_only() {
    assert_eq!(discovered(&[inside!("shopping")]), ["List"]);
    assert_eq!(problems(|services| services.discover(inside!("sho"))), [ErrorKind::NoEffect]);
}

#[test]
fn overlapping_paths_add_an_item_once() {
    let (shop, payment) = (inside!("shop"), inside!("shop::payment"));
    assert_eq!(discovered(&[shop, payment, shop]), discovered(&[shop]));
    assert_eq!(discovered(&[payment, shop]), ["Cash", "Till", "Basket", "Van", "Bicycle", "Lorry"]);
}

#[test]
fn a_registry_that_does_not_ask_gets_nothing() {
    assert!(discovered(&[]).is_empty());
}

#[test]
fn a_path_with_nothing_under_it_is_an_error_that_says_how_a_crate_goes_unlinked() {
    let refusal = rejection(|services| services.discover("billing-core"));
    assert_eq!(refusal.problems()[0].kind(), ErrorKind::NoEffect);
    assert_mentions(refusal, &["\"billing-core\"", file!(), "not linked", "as _;"]);
}

mod options {
    use super::*;

    #[interface]
    pub trait Audited: Send + Sync {}

    #[service(Transient, provides = dyn Named, provides = dyn Audited, and_self, key = KEY)]
    pub struct Mailer(Arc<String>);

    pub const KEY: u8 = 7;

    #[injectable]
    impl Mailer {
        fn new(host: Arc<String>) -> Self {
            Self(host)
        }
    }

    impl Audited for Mailer {}
    impl Named for Mailer {
        fn name(&self) -> String {
            self.0.to_string()
        }
    }

    pub struct Worker(Arc<Log>);

    #[service(Lifetime::Singleton, with = started)]
    #[injectable]
    impl Worker {
        fn new(log: Arc<Log>) -> Self {
            Self(log)
        }
    }

    fn started(worker: Registration<'_, Worker>) {
        worker.on_start(async |worker| worker.0.push("started"));
    }

    pub struct Tenant;

    #[service(Scoped, per = Tenant)]
    #[derive(Injectable)]
    pub struct Quota;

    #[service(Scoped, key = "first", crate = ::tenon_di)]
    #[derive(Injectable)]
    #[service(Scoped, with = |registration| registration.keyed("second"))]
    pub struct Twice {
        #[inject(value = 2)]
        pub times: u8,
    }
}

fn with_options() -> Container {
    build(|services| {
        services.instance(String::from("smtp"));
        services.instance(Log::default());
        services.level::<options::Tenant>();
        services.discover(inside!("options"));
    })
}

#[test]
fn a_service_has_the_lifetime_views_and_key_that_it_names() {
    let container = with_options();
    let mailer = || container.resolve_keyed::<options::Mailer>(&options::KEY).unwrap();
    assert!(!Arc::ptr_eq(&mailer(), &mailer()));
    assert_eq!(container.resolve_keyed::<dyn Named>(&options::KEY).unwrap().name(), "smtp");
    assert!(container.resolve_keyed::<dyn options::Audited>(&options::KEY).is_ok());
    assert!(!container.contains::<options::Mailer>());
}

#[tokio::test]
async fn with_passes_the_registration_to_a_function() {
    let container = with_options();
    container.start().await.unwrap();
    assert_eq!(container.get::<Log>().unwrap().entries(), ["started"]);
}

#[test]
fn per_keeps_a_service_in_its_level() {
    let tenant = with_options().enter(options::Tenant).unwrap();
    let quota = || tenant.scope().unwrap().resolve::<options::Quota>().unwrap();
    assert!(Arc::ptr_eq(&quota(), &quota()));
}

#[test]
fn each_attribute_on_a_type_is_a_registration() {
    let scope = with_options().scope();
    for key in ["first", "second"] {
        assert_eq!(scope.resolve_keyed::<options::Twice>(key).unwrap().times, 2);
    }
}

mod broken {
    pub const LINE: u32 = line!() + 1;
    #[tenon_di::service(Singleton)]
    #[derive(tenon_di::Injectable)]
    struct Needy(std::sync::Arc<u8>);
}

#[test]
fn a_discovered_service_is_reported_at_its_attribute() {
    let site = format!("{}:{}", file!(), broken::LINE);
    assert_mentions(rejection(|services| services.discover(inside!("broken"))), &["Needy", &site]);
}

#[test]
fn a_discovered_service_belongs_to_the_module_that_discovered_it() {
    let library = |services: &mut Registry| {
        services.instance(0_u8).private();
        services.discover(inside!("broken"));
    };
    assert_eq!(problems(|services| services.install(library)), []);
}

#[test]
fn a_discovered_service_can_be_replaced() {
    let container = build(|services| {
        services.discover(inside!("shopping"));
        services.instance("mock").provides::<dyn Named>().replacing();
    });
    assert_eq!(names(&container.resolve_all().unwrap()), ["mock"]);
}

mod own_items {
    use super::*;

    #[service(Singleton, key = Self::NAME, with = Self::hooks)]
    #[derive(Injectable)]
    pub struct OnStruct(Arc<Log>);

    impl OnStruct {
        const NAME: &str = "struct";

        fn hooks(this: Registration<'_, Self>) {
            this.on_start(async |this| this.0.push(Self::NAME));
        }
    }

    pub struct OnImpl;

    #[service(Singleton, key = Self::NAME, with = Self::describe)]
    #[injectable]
    impl OnImpl {
        const NAME: &str = "impl";

        fn new() -> Self {
            Self
        }

        fn describe(this: Registration<'_, Self>) -> String {
            format!("{this:?}")
        }
    }
}

#[tokio::test]
async fn the_options_may_name_the_type_as_self() {
    let container = build(|services| {
        services.instance(Log::default());
        services.discover(inside!("own_items"));
    });
    container.start().await.unwrap();
    assert_eq!(container.get::<Log>().unwrap().entries(), ["struct"]);
    assert!(container.resolve_keyed::<own_items::OnStruct>("struct").is_ok());
    assert!(container.resolve_keyed::<own_items::OnImpl>("impl").is_ok());
}

#[test]
fn a_type_may_have_a_service_attribute_on_each_of_several_impls() {
    mod queues {
        #[derive(tenon_di::Injectable)]
        pub struct Queue;

        #[tenon_di::service(Singleton, key = 1)]
        impl Queue {}

        #[tenon_di::service(Singleton, key = 2)]
        impl Queue {}
    }
    let container = build(|services| services.discover(concat!(module_path!(), "::queues")));
    assert!(container.call(|it: Keyed<i32, queues::Queue>| it).unwrap().keys().eq(&[1, 2]));
}
