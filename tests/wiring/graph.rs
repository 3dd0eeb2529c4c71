use std::sync::Arc;

use tenon_di::prelude::*;

use crate::support::*;

#[derive(Injectable)]
struct Pool;

#[derive(Injectable)]
struct Report(Arc<Pool>);

#[derive(Injectable)]
struct Handler {
    pool: Lazy<Pool>,
    names: Vec<Arc<dyn Named>>,
    reports: Factory<Report>,
    cache: Option<Arc<String>>,
    user: Arc<u8>,
}

fn storage(services: &mut Registry) {
    services.async_factory(Singleton, || later(Pool));
}

fn application(services: &mut Registry) {
    services.add::<Handler>(Scoped);
    services.install(storage);
    services.factory(Transient, |_: Provider<Handler>| "a").provides::<dyn Named>().and_self();
    services.decorate_with(|inner: Arc<dyn Named>| inner);
    services.instance(1_u8);
    services.scope_value::<u8>().replacing();
}

fn pictures(graph: &tenon_di::graph::Graph) -> String {
    [graph.to_string(), graph.to_dot(), graph.to_mermaid()].join("\n")
}

#[test]
fn the_graph_describes_services_and_edges_without_constructing_any() {
    let (counter, mut services) = (Counter::default(), Registry::new());
    let line = (services.factory(Singleton, counter.factory()).keyed("key"), line!()).1;
    application(&mut services);
    let graph = services.build().unwrap().graph();
    let [number, handler, pool, named, ..] = graph.services() else { panic!("{graph}") };

    assert_eq!(
        (number.key(), number.site().unwrap().line(), counter.get()),
        (Some("\"key\""), line, 0)
    );
    assert_eq!(
        (pool.implementation(), pool.module(), pool.lifetime(), pool.is_async()),
        ("Pool", Some("storage"), Singleton, true)
    );
    assert!(named.provides().eq(["dyn Named", "&str"]) && !named.is_async());

    let edges = handler.edges().iter().map(|edge| {
        let target = edge.target().map(|target| graph.services()[target].implementation());
        (
            edge.label(),
            edge.wanted(),
            target,
            edge.is_deferred(),
            edge.needs_async(),
            edge.is_faulty(),
        )
    });
    assert_eq!(
        edges.collect::<Vec<_>>(),
        [
            ("pool", "Pool", Some("Pool"), true, true, false),
            ("names", "dyn Named", Some("dyn Named"), false, false, false),
            ("reports", "Report", Some("Report"), true, true, false),
            ("cache", "String", None, false, false, false),
            ("user", "u8", Some("u8"), false, false, false),
        ]
    );
}

#[test]
fn a_sound_graph_renders() {
    insta::assert_snapshot!(pictures(&build(application).graph()));
}

#[test]
fn a_rejected_graph_renders_with_its_faulty_edges_marked() {
    let rejected = rejection(|services| {
        services.factory(Singleton, |_: Arc<Pool>, _: Arc<u8>, _: Arc<u16>, _: Arc<bool>| 'a');
        services.factory(Scoped, || 0_u8);
        services.factory(Singleton, |_: Arc<char>| 0_u16);
        services.instance(true);
    });
    let faulty =
        rejected.graph().services()[0].edges().iter().map(tenon_di::graph::Edge::is_faulty);
    assert!(faulty.eq([true, true, true, false]));
    insta::assert_snapshot!(pictures(rejected.graph()));
}

#[test]
fn quotes_brackets_and_newlines_stay_text() {
    #[derive(Clone, PartialEq, Eq, Hash)]
    struct Raw;
    impl std::fmt::Debug for Raw {
        fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            f.write_str("a\"]; b\n<b>&lt;</b> \\N #35; `*x*` $$y$$ fa:fa-car")
        }
    }
    insta::assert_snapshot!(pictures(
        &build(|services| _ = services.instance(vec![[0_u8; 2]]).keyed(Raw)).graph()
    ));
}

#[test]
fn a_key_is_never_read_as_a_mermaid_direction() {
    let graph = build(|services| _ = services.instance(0_u8).keyed("direction LR")).graph();
    assert!(graph.to_mermaid().contains("direction#32;LR"));
}

#[test]
fn a_graph_that_is_too_large_for_mermaid_says_so_and_loses_nothing() {
    let picture = |consumers| {
        let container = build(|services| {
            services.instance(0_u8);
            (0..consumers).for_each(|_| _ = services.factory(Transient, |_: Arc<u8>| 0_u16));
        });
        container.graph().to_mermaid()
    };
    assert!(!picture(500).contains("%%"));

    let too_large = picture(501);
    let (comments, note): (Vec<_>, Vec<_>) =
        too_large.lines().partition(|line| line.starts_with("%% "));
    assert!(note[1].contains("too large for Mermaid, with 501 edges"));
    assert!(note[1].contains("To draw a part"));
    assert_eq!(comments.iter().filter(|line| line.contains("-->")).count(), 501);
}

#[test]
fn debug_output_holds_no_address() {
    let graph = build(|services| _ = services.scope_value::<u8>()).graph();
    assert!(!format!("{graph:?}").contains(": 0x"), "{graph:?}");
}
