//! A snapshot of every kind of error. Each should be enough to fix the mistake from.

use std::sync::Arc;

use futures::executor::block_on;
use tenon_di::prelude::*;

use crate::support::*;

/// Line numbers would change with every edit here. Other tests check that they are right.
macro_rules! snapshot {
    ($error:expr) => {{
        let error = $error;
        assert_eq!(format!("{error:?}"), error.to_string());
        insta::with_settings!({ filters => vec![(r"\S+\.rs:\d+", "app.rs:LINE")], omit_expression => true }, {
            insta::assert_snapshot!(error);
        });
    }};
}

#[interface]
trait Mailer: Send + Sync {}

#[derive(Injectable)]
struct Config;

#[derive(Injectable)]
struct SmtpMailer {
    config: Arc<Config>,
}
impl Mailer for SmtpMailer {}

#[derive(Injectable)]
struct FileMailer;
impl Mailer for FileMailer {}

#[derive(Injectable)]
struct Signup {
    mailer: Lazy<dyn Mailer>,
}

#[derive(Injectable)]
struct Needs<T: ?Sized> {
    it: Arc<T>,
}

fn missing<T: ?Sized + Send + Sync + 'static>(register: fn(&mut Registry)) -> tenon_di::Error {
    let rejected = rejection(|services| {
        register(services);
        services.factory(Singleton, |_: Arc<T>| "consumer");
    });
    rejected.problems()[0].clone()
}

fn signup(services: &mut Registry, mailer: Lifetime) {
    services.add::<Signup>(Transient);
    services.add::<SmtpMailer>(mailer).provides::<dyn Mailer>();
}

#[test]
fn missing_with_its_chain_and_other_consumers() {
    snapshot!(rejection(|services| {
        signup(services, Singleton);
        (0..6).for_each(|key| {
            _ = services.factory(Transient, |_: Scopes, _: Provider<Config>| 0_u8).keyed(key);
        });
    }));
}

#[test]
fn missing_but_registered_as_a_trait() {
    snapshot!(missing::<FileMailer>(
        |services| _ = services.add::<FileMailer>(Singleton).provides::<dyn Mailer>()
    ));
}

#[test]
fn missing_but_registered_as_the_concrete_type() {
    snapshot!(missing::<dyn Mailer>(|services| _ = services.add::<FileMailer>(Singleton)));
    snapshot!(missing::<dyn Mailer>(|services| _ = services.add::<Config>(Singleton)));
}

#[test]
fn missing_but_registered_in_a_pointer() {
    snapshot!(missing::<dyn Mailer>(
        |services| _ = services.instance::<Arc<dyn Mailer>>(Arc::new(FileMailer))
    ));
    snapshot!(missing::<Config>(|services| _ = services.instance(Box::new(Config))));
    snapshot!(missing::<Arc<Config>>(|services| _ = services.instance(Config)));
}

#[test]
fn missing_but_registered_in_a_result() {
    snapshot!(missing::<Config>(
        |services| _ = services.factory(Singleton, || Ok::<_, String>(Config))
    ));
}

#[test]
fn replacing_with_a_pointer() {
    snapshot!(rejection(|services| {
        services.add::<FileMailer>(Singleton).provides::<dyn Mailer>();
        services.instance::<Arc<dyn Mailer>>(Arc::new(FileMailer)).replacing();
    }));
}

#[test]
fn forbidden_to_a_generic_service() {
    struct Store;
    impl GenericService for Store {
        fn register(services: &mut Registry) {
            services.factory(Singleton, |_: Arc<Config>| Self);
        }
    }
    snapshot!(rejection(|services| {
        services.add::<Config>(Singleton).private();
        services.factory(Singleton, |_: Generic<Store>| ());
    }));
}

#[test]
fn missing_but_registered_under_keys() {
    snapshot!(missing::<Config>(
        |services| (0..14).for_each(|key| _ = services.instance(Config).keyed(key))
    ));
    snapshot!(error(
        build(|services| _ = services.instance(Config)).resolve_keyed::<Config>("live")
    ));
    snapshot!(error(
        build(|services| _ = services.instance(Config).keyed("test"))
            .resolve_keyed::<Config>("live")
    ));
    snapshot!(error(
        build(|services| _ = services.instance(Config).keyed(1_u8)).resolve_keyed::<Config>(&1)
    ));
}

mod database {
    pub struct Config;
}

#[test]
fn missing_but_a_lookalike_is_registered() {
    snapshot!(missing::<Config>(|services| _ = services.instance(database::Config)));
    snapshot!(missing::<dyn Mailer + Send>(
        |services| _ = services.add::<FileMailer>(Singleton).provides::<dyn Mailer>()
    ));
}

#[test]
fn missing_generic() {
    snapshot!(missing::<Needs<Config>>(|_| {}));
    snapshot!(error(build(|_| {}).resolve::<Needs<Config>>()));
}

#[test]
fn missing_scope_value() {
    let scope = build(|services| {
        services.scope_value::<Config>();
        services.add::<SmtpMailer>(Scoped);
    })
    .scope();
    snapshot!(error(scope.resolve::<SmtpMailer>()));
    snapshot!(error(scope.insert(FileMailer)));
}

#[test]
fn ambiguous() {
    snapshot!(rejection(|services| {
        signup(services, Singleton);
        services.add::<FileMailer>(Singleton).provides::<dyn Mailer>();
        services.decorate_with(|inner: Arc<dyn Mailer>| inner);
        services.instance(Config).primary();
        services.add::<Config>(Singleton).primary();
        services.instance(1_u8).keyed("limit");
        services.factory(Scoped, || 2_u8).keyed("limit");
    }));
}

#[test]
fn cycle() {
    snapshot!(rejection(|services| {
        services.add::<SmtpMailer>(Singleton);
        services.factory(Singleton, |_: Arc<Needs<SmtpMailer>>| Config);
        services.add::<Needs<SmtpMailer>>(Singleton);
        services.add::<Signup>(Scoped);
        services.factory(Transient, |_: Arc<Signup>| FileMailer).provides::<dyn Mailer>();
    }));
}

#[test]
fn cycle_at_run_time() {
    let container = build(|services| {
        services.add::<SmtpMailer>(Singleton);
        services
            .try_factory(Singleton, |mailer: Lazy<SmtpMailer>| Lazy::get(&mailer).map(|_| Config));
    });
    snapshot!(error(container.resolve::<SmtpMailer>()));
}

#[test]
fn captive() {
    snapshot!(rejection(|services| {
        services.add::<Needs<Signup>>(Singleton);
        signup(services, Transient);
        services.add::<Config>(Scoped);
    }));
}

#[test]
fn forbidden() {
    fn settings(services: &mut Registry) {
        services.instance(Config).private();
    }
    snapshot!(rejection(|services| {
        services.install(settings);
        services.add::<Signup>(Transient);
        services.add::<SmtpMailer>(Singleton).provides::<dyn Mailer>().only_for::<Config>();
    }));
    snapshot!(error(
        build(|services| _ = services.instance(Config).only_for::<Signup>().private())
            .resolve::<Config>()
    ));
}

#[test]
fn no_effect() {
    snapshot!(rejection(|services| {
        services
            .add::<FileMailer>(Transient)
            .provides::<dyn Mailer>()
            .replacing()
            .with(Config)
            .on_stop(async |_| ());
        services.add::<Config>(Scoped).on_start(async |_| ());
        services.decorate_with(|inner: Arc<Signup>| inner);
        services.decorate_with(|| Arc::new(Config));
    }));
}

#[test]
fn too_deep() {
    snapshot!(rejection(|services| {
        (0..300).for_each(|key| {
            _ = services
                .factory(Singleton, |_: Arc<Config>| Config)
                .keyed(key)
                .with_key::<Config>(key + 1);
        });
        services.instance(Config).keyed(300);
    }));
    let container = build(|services| {
        _ = services.try_factory(Transient, |next: Provider<Config>| next.get().map(|_| Config));
    });
    snapshot!(error(container.resolve::<Config>()));
}

#[test]
fn scope_required_and_not_kept() {
    let container = build(|services| {
        signup(services, Transient);
        services.add::<Config>(Scoped);
    });
    snapshot!(error(container.resolve::<Signup>()));
    snapshot!(error(container.scope().get::<Signup>()));
}

#[test]
fn needs_async() {
    let container = build(|services| {
        services.async_factory(Singleton, || later(Config));
        services.add::<SmtpMailer>(Singleton);
    });
    snapshot!(error(container.resolve::<SmtpMailer>()));
}

#[test]
fn already_inserted_and_closed() {
    let container = build(|services| _ = services.scope_value::<Config>());
    let (scope, scopes) = (container.scope(), Scopes::from(&container));
    scope.insert(Config).unwrap();
    snapshot!(error(scope.insert(Config)));
    block_on(scope.close()).unwrap();
    snapshot!(error(scope.resolve::<Config>()));
    block_on(container.shutdown()).unwrap();
    snapshot!(error(container.resolve::<Config>()));
    drop((container, scope));
    snapshot!(error(scopes.open()));
}

#[test]
fn construction_and_hook() {
    let container = build(|services| {
        services.try_factory(Singleton, || Err::<Config, _>("app.toml not found"));
        services.add::<SmtpMailer>(Singleton);
        services.instance(FileMailer).on_stop(async |_| Err("the disk is full"));
    });
    snapshot!(error(container.call(|_: Arc<SmtpMailer>| ())));
    snapshot!(error(block_on(container.start())));
}

#[test]
fn a_cycle_is_shown_through_eager_edges_although_a_deferred_way_is_shorter() {
    snapshot!(rejection(|services| {
        services.factory(Singleton, |_: Provider<u8>, _: Arc<u16>| 0_u8);
        services.factory(Singleton, |_: Provider<u16>, _: Arc<u8>| 0_u16);
    }));
}

#[test]
fn the_chain_to_a_missing_service_is_short_and_goes_round_no_loop() {
    snapshot!(rejection(|services| {
        services.factory(Singleton, |_: Arc<Config>| 0_u8).keyed(0);
        for key in 1..9 {
            services.factory(Singleton, |_: Arc<u8>| 0_u8).keyed(key).with_key::<u8>(key - 1);
        }
        (0..4).for_each(|key| _ = services.factory(Singleton, |_: Arc<Config>| ()).keyed(key));
    }));
    snapshot!(rejection(|services| {
        services.factory(Singleton, |_: Arc<Config>, _: Provider<u16>| 0_u8);
        services.factory(Singleton, |_: Arc<u8>| 0_u16);
    }));
    snapshot!(rejection(|services| {
        services.factory(Singleton, |_: Arc<Config>| 0_u8);
        services.factory(Singleton, |_: Arc<u8>, _: Provider<u32>| 0_u16);
        services.factory(Singleton, |_: Arc<u16>| 0_u32);
    }));
}

#[test]
fn each_near_match_is_named_once_and_only_where_it_can_help() {
    snapshot!(missing::<Config>(|services| {
        services.instance(database::Config);
        services.instance(database::Config);
        services.instance(Box::new(Config));
    }));
    snapshot!(missing::<dyn Mailer>(|services| {
        services.instance(Vec::<FileMailer>::new());
        services.instance(Config);
        services.add::<FileMailer>(Singleton);
    }));
}
