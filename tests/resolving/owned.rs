//! `#[inject(owned)]`.

use std::sync::Arc;

use tenon_di::injectable;
use tenon_di::prelude::*;

use crate::support::*;

/// Not `Clone`.
#[derive(Debug, PartialEq)]
struct Buffer(usize);

#[derive(Injectable)]
struct Writer(#[inject(owned)] Buffer);

fn numbered(services: &mut Registry) {
    let counter = Counter::default();
    services.factory(Transient, move || Buffer(counter.next()));
}

#[test]
fn each_owned_field_and_parameter_gets_a_new_instance() {
    struct Pair(Buffer, Buffer);
    #[injectable]
    impl Pair {
        fn new(#[inject(owned)] first: Buffer, #[inject(owned)] second: Buffer) -> Self {
            Self(first, second)
        }
    }
    let container = build(numbered);
    let (writer, pair) =
        (container.create::<Writer>().unwrap(), container.create::<Pair>().unwrap());
    assert_eq!([writer.0, pair.0, pair.1], [Buffer(0), Buffer(1), Buffer(2)]);
}

#[test]
fn an_owned_service_may_be_keyed_and_provide_traits_beside_itself() {
    #[derive(Injectable)]
    struct Label(#[inject(owned, key = 1)] &'static str);

    let container = build(|services| {
        services.factory(Transient, || "one").keyed(1).provides::<dyn Named>().and_self();
    });
    assert_eq!(container.create::<Label>().unwrap().0, "one");
}

#[tokio::test]
async fn an_owned_service_may_be_async() {
    let container = build(|services| _ = services.async_factory(Transient, || later(Buffer(7))));
    assert_eq!(kind(container.create::<Writer>()), ErrorKind::NeedsAsync);
    assert_eq!(container.create_async::<Writer>().await.unwrap().0, Buffer(7));
}

#[test]
fn owned_honours_replacing() {
    let container = build(|services| {
        services.instance(Buffer(0));
        services.factory(Transient, || Buffer(7)).replacing();
        services.add::<Writer>(Singleton);
    });
    assert_eq!(container.get::<Writer>().unwrap().0, Buffer(7));
}

#[test]
fn a_cast_that_keeps_the_instance_is_an_error_and_not_a_panic() {
    let kept = Arc::new(Buffer(0));
    let container = build(|services| {
        services.factory(Transient, || Buffer(1)).provides_with(move |_| Arc::clone(&kept));
    });
    assert_mentions(
        error(container.create::<Writer>()),
        &["cannot move `Buffer`", "provides_with"],
    );
}

#[test]
fn build_refuses_to_move_in_anything_that_may_be_shared() {
    let shared: [fn(&mut Registry); 7] = [
        |services| _ = services.instance(Buffer(0)),
        |services| _ = services.factory(Singleton, || Buffer(0)),
        |services| _ = services.factory(Scoped, || Buffer(0)),
        |services| _ = services.scope_value::<Buffer>(),
        |services| _ = services.factory(Transient, || Arc::new(Buffer(0))).flatten(),
        |services| {
            numbered(services);
            services.decorate_with(|inner: Arc<Buffer>| inner);
        },
        |services| {
            numbered(services);
            services.instance(Buffer(0)).replacing();
        },
    ];
    for register in shared {
        let refusal = rejection(|services| {
            register(services);
            services.add::<Writer>(Transient);
        });
        assert_eq!(refusal.problems().len(), 1, "{refusal}");
        assert_mentions(refusal, &["Buffer", "Writer", "field `0`", "owned"]);
    }
}
