//! `.meta`, `Meta` and `.order`.

use std::marker::PhantomData;
use std::sync::Arc;

use ErrorKind::{Missing, NoEffect};
use tenon_di::Meta;
use tenon_di::prelude::*;

use crate::support::*;

struct Topic(&'static str);

fn topics<S>(found: &[Meta<Topic, S>]) -> Vec<&'static str> {
    found.iter().map(|it| it.meta.0).collect()
}

#[test]
fn metadata_and_order_construct_nothing_and_show_through_wrappers() {
    let built = Counter::default();
    let container = build(|services| {
        for (topic, order) in [("late", 1), ("first", 0), ("early", -1), ("second", 0)] {
            services.factory(Singleton, built.factory()).meta(Topic(topic)).order(order);
        }
        services.decorate_with(|inner: Arc<usize>| Arc::new(*inner + 100));
    });
    let expected = ["early", "first", "second", "late"];
    let lazy = container.call(|it: Vec<Meta<Topic, Lazy<usize>>>| it).unwrap();
    let provided = container.call(|it: Vec<Meta<Topic, Provider<usize>>>| it).unwrap();
    let alone = container.call(|it: Vec<Meta<Topic, PhantomData<usize>>>| it).unwrap();
    assert_eq!([topics(&lazy), topics(&provided), topics(&alone)], [expected; 3]);
    assert_eq!(built.get(), 0);

    assert_eq!(*lazy[3].service, 100);
    let eager = container.call(|it: Vec<Meta<Topic, Arc<usize>>>| it).unwrap();
    let values: Vec<_> = eager.iter().map(|it| *it.service).collect();
    assert_eq!((topics(&eager), values), (expected.to_vec(), vec![101, 102, 103, 100]));
    assert_eq!(*container.resolve_all::<usize>().unwrap()[3], 100);
}

#[test]
fn the_value_alone_depends_on_nothing() {
    #[derive(Injectable)]
    struct Router(Meta<Topic, PhantomData<u8>>, Arc<char>);
    let container = build(|services| {
        services.instance('x');
        services.add::<Router>(Singleton);
        services.factory(Scoped, |_: Arc<Router>| 0_u8).meta(Topic("orders"));
    });
    let router = container.get::<Router>().unwrap();
    assert_eq!((router.0.meta.0, *router.1), ("orders", 'x'));
}

#[test]
fn a_meta_may_be_single_optional_or_keyed_and_a_registration_may_have_several_types_of_it() {
    #[derive(Injectable)]
    struct Consumer {
        topic: Meta<Topic, Arc<u8>>,
        weight: Meta<u32, Lazy<u8>>,
        absent: Option<Meta<Topic, Arc<u16>>>,
        #[inject(key = "k")]
        keyed: Option<Meta<Topic, PhantomData<u8>>>,
    }
    let container = build(|services| {
        services.instance(1_u8).meta(Topic("plain")).meta(7_u32);
        services.instance(2_u8).keyed("k").meta(Topic("keyed"));
    });
    let it = container.create::<Consumer>().unwrap();
    assert_eq!((it.topic.meta.0, *it.topic.service, *it.weight.meta), ("plain", 1, 7));
    assert_eq!((it.absent.is_none(), it.keyed.unwrap().meta.0), (true, "keyed"));
}

#[test]
fn a_decorators_own_metadata_hides_that_of_what_it_wraps() {
    let container = build(|services| {
        services.instance(1_u8).meta(Topic("inner")).meta('i');
        services.factory(Singleton, |inner: Arc<u8>| *inner).decorating().meta(Topic("outer"));
    });
    let read =
        |topic: Meta<Topic, PhantomData<u8>>, mark: Meta<char, Arc<u8>>| (topic.meta.0, *mark.meta);
    assert_eq!(container.call(read).unwrap(), ("outer", 'i'));
}

#[test]
fn a_member_that_lacks_the_metadata_is_missing_in_build() {
    let rejected = rejection(|services| {
        services.instance("a").provides::<dyn Named>().meta(Topic("a"));
        services.instance("b").provides::<dyn Named>().meta(1_u8);
        services.require::<Vec<Meta<Topic, Provider<dyn Named>>>>();
        services.require::<Vec<Meta<Topic, PhantomData<dyn Named>>>>();
    });
    assert_eq!((rejected.problems().len(), rejected.problems()[0].kind()), (1, Missing));
    assert_mentions(rejected, &["has no metadata `Topic`", "add `.meta(..)`"]);
    assert_eq!(problems(Registry::require::<Meta<Topic, PhantomData<u8>>>), [Missing]);
}

#[test]
fn a_second_value_of_one_type_or_a_second_order_has_no_effect() {
    assert_eq!(problems(|services| _ = services.instance(0).meta('a').meta('b')), [NoEffect]);
    assert_eq!(problems(|services| _ = services.instance(0).order(1).order(2)), [NoEffect]);
}

#[test]
fn order_places_the_keys_of_a_keyed_too() {
    let container = build(|services| {
        services.instance(0_u8).keyed('a');
        services.instance(0_u8).keyed('b').order(-1);
    });
    assert!(container.call(|keyed: Keyed<char, u8>| keyed).unwrap().keys().eq(&['b', 'a']));
}

#[test]
fn a_derived_meta_closes_a_generic_service() {
    struct Cache<T>(PhantomData<T>);
    impl<T: Send + Sync + 'static> GenericService for Cache<T> {
        fn register(services: &mut Registry) {
            services.factory(Singleton, || Self(PhantomData)).meta(Topic("cache"));
        }
    }
    #[derive(Injectable)]
    struct Consumer(Meta<Topic, Lazy<Cache<u8>>>, Vec<Meta<Topic, PhantomData<Cache<u16>>>>);
    let consumer = build(|_| {}).create::<Consumer>().unwrap();
    assert_eq!((consumer.0.meta.0, topics(&consumer.1)), ("cache", vec!["cache"]));
}

#[test]
fn the_graph_and_its_pictures_show_wrappers_order_and_the_types_of_metadata() {
    let graph = build(|services| {
        services.instance(1_u8).meta(Topic("orders")).order(-10);
        services.factory(Scoped, |inner: Arc<u8>| *inner).decorating();
    })
    .graph();
    for picture in [graph.to_string(), graph.to_dot(), graph.to_mermaid()] {
        assert_mentions(picture, &["scoped, decorator", "singleton, order ", "10, meta Topic"]);
    }
}
