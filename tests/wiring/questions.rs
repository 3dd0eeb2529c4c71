//! `explain`, `around` and `unused`.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use tenon_di::graph::{Graph, Service};
use tenon_di::prelude::*;

use crate::support::*;

#[interface]
trait Mailer: Send + Sync {}

macro_rules! mailers {
    ($($Name:ident)*) => {$(
        #[derive(Injectable)]
        struct $Name;
        impl Mailer for $Name {}
    )*};
}
mailers!(Smtp Sendmail Console Internal Pigeon Fake);

#[derive(Injectable)]
struct Retry(Arc<dyn Mailer>);
impl Mailer for Retry {}

#[derive(Injectable)]
struct Signup {
    mailer: Arc<dyn Mailer>,
}

#[derive(Injectable)]
struct Alerts {
    mailer: Lazy<dyn Mailer>,
}

#[derive(Injectable)]
struct Shop(Arc<Signup>, Arc<u8>);

fn operations(services: &mut Registry) {
    services.add::<Internal>(Singleton).provides::<dyn Mailer>().private();
    services.add::<Alerts>(Singleton);
}

fn application(services: &mut Registry) {
    services.add::<Smtp>(Singleton).provides::<dyn Mailer>().primary();
    services.add::<Sendmail>(Singleton).provides::<dyn Mailer>();
    services.add::<Console>(Singleton).provides::<dyn Mailer>().fallback();
    services.add::<Pigeon>(Singleton).provides::<dyn Mailer>();
    services.remove::<Pigeon>();
    services.decorate::<dyn Mailer, Retry>();
    services.install(operations);
    services.add::<Signup>(Singleton);
    services.add::<Shop>(Singleton);
    services.instance(0_u8);
}

macro_rules! snapshot {
    ($text:expr) => {
        insta::with_settings!({ filters => vec![(r"\S+\.rs:\d+", "app.rs:LINE")], omit_expression => true }, {
            insta::assert_snapshot!($text);
        })
    };
}

fn implementations<'a>(services: impl IntoIterator<Item = &'a Service>) -> Vec<&'a str> {
    services.into_iter().map(Service::implementation).collect()
}

#[test]
fn explain_says_who_gets_what_and_why_the_others_lost() {
    snapshot!(build(application).graph().explain::<dyn Mailer>());
}

#[test]
fn explain_says_what_an_overlay_shares_and_what_made_it_rebuild_the_rest() {
    let mut services = build(application).overlay();
    services.add::<Fake>(Singleton).provides::<dyn Mailer>().replacing();
    let graph = services.build().unwrap().graph();
    assert_mentions(graph.explain::<u8>(), &["shared with the base", "the only one"]);
    let rebuilt = "own: `Shop` -> `Signup` gets another `dyn Mailer` in field `mailer`";
    assert_mentions(graph.explain::<Shop>(), &[rebuilt]);
    assert_mentions(
        graph.explain::<Smtp>(),
        &["exposed only as `dyn Mailer`", "`Fake` is `.replacing()` it"],
    );
}

#[test]
fn explain_works_for_a_rejected_graph_and_for_a_part() {
    let rejected = rejection(|services| {
        services.add::<Smtp>(Singleton).provides::<dyn Mailer>();
        services.add::<Sendmail>(Singleton).provides::<dyn Mailer>();
        services.add::<Signup>(Singleton);
        services.add::<Shop>(Singleton);
    });
    assert_mentions(rejected.graph().explain::<dyn Mailer>(), &["these tie: `Smtp`", "`Sendmail`"]);
    assert_mentions(
        rejected.graph().explain::<u8>(),
        &["is not registered", "`Shop`", "gets nothing"],
    );
    assert_eq!(implementations(rejected.graph().around::<u8>(1).services()), ["Shop"]);

    let mut services = Registry::new();
    application(&mut services);
    let part = services.build_for::<Arc<Signup>>().unwrap().graph();
    assert_mentions(part.explain::<Shop>(), &["nothing in this build gets it"]);
    assert!(part.unused().is_empty());
}

#[test]
fn explain_covers_keys_collections_and_given_values() {
    let text = build(|services| {
        services.instance(1_u8).keyed('a');
        services.instance(2_u8).keyed('a').fallback();
        services.instance(3_u8);
        services.factory(Singleton, |_: Vec<Arc<u8>>| 4_u8).composite();
        services.factory(Singleton, |_: Keyed<char, u8>, _: Arc<u8>| ()).with(5_u8);
    })
    .graph()
    .explain::<u8>();
    let parts = [
        "the keyed `u8`",
        "it is a fallback",
        "is `.composite()`",
        "in no collection",
        "its `.with`",
    ];
    assert_mentions(text, &parts);
}

#[test]
fn explain_stays_linear_with_many_rivals_and_many_consumers() {
    let text = with_timeout(|| {
        let container = build(|services| {
            services.instance(1_u8).primary();
            for _ in 0..10_000 {
                services.instance(0_u8);
                services.factory(Singleton, |_: Arc<u8>| 0_u16);
            }
        });
        container.graph().explain::<u8>()
    });
    assert_mentions(text, &["is `.primary()`"]);
}

#[test]
fn around_takes_the_services_within_that_many_edges_in_both_directions() {
    let graph = build(application).graph();
    let near = |steps| graph.around::<Signup>(steps);
    assert_eq!(implementations(near(0).services()), ["Signup"]);
    assert_eq!(implementations(near(usize::MAX).services()), ["Smtp", "Signup", "Shop", "Retry"]);
    let expected = "Shop [singleton]\n└── 0: Signup [singleton]\n    └── mailer: Retry as dyn Mailer [singleton, decorator]\n";
    assert_eq!(near(1).to_string(), expected);
    assert!(graph.around::<char>(5).services().is_empty());
}

#[test]
fn unused_lists_what_no_requirement_or_start_hook_reaches() {
    let graph = build(|services| {
        services.instance(0_u8);
        services.factory(Singleton, |_: Lazy<u8>| 0_u16);
        services.require::<Arc<u16>>();
        services.instance(0_u32);
        services.instance(0_u64).after::<u32>().on_start_sync(|_| ());
        services.instance('x').on_stop_sync(|_| ());
        services.factory(Singleton, |_: Arc<char>, _: Arc<u8>| true);
    })
    .graph();
    assert_eq!(implementations(graph.unused()), ["char", "bool"]);
    assert_eq!(implementations(graph.around::<u8>(1).unused()), ["bool"]);
}

#[test]
fn a_service_knows_its_level() {
    struct Tenant;
    let graph = build(|services| {
        services.level::<Tenant>();
        services.factory(Scoped, || 0_u8).per::<Tenant>();
        services.factory(Scoped, || 0_u16);
    })
    .graph();
    assert_eq!([1, 2].map(|at| graph.services()[at].level()), [Some("Tenant"), None]);
}

#[test]
fn a_graph_is_plain_data_that_keeps_nothing_of_its_container_alive() {
    fn plain<T: Send + Sync + UnwindSafe + RefUnwindSafe>(graph: T) -> T {
        graph
    }
    let log = Log::default();
    let note = log.on_drop("hook");
    let container = build(|services| {
        services.instance(0_u8).meta(log.on_drop("meta")).on_stop_sync(move |_| _ = &note);
    });
    let graph: Graph = plain(container.graph());
    drop(container);
    assert_eq!((log.entries().len(), graph.services().len()), (2, 1));
}
