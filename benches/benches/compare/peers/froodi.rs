//! It caches only sized types, so a shared trait object comes in a second `Arc`, which the cases
//! do not pay to unwrap.

use std::hint::black_box;
use std::sync::Arc;

use froodi::DefaultScope::{App, Request};
use froodi::{Container, Inject, InjectTransient, InstantiateErrorKind, registry};
use seq_macro::seq;
use tenon_di_benches::fixture;

use crate::Comparison;
use crate::services::{self as s, Service, Shared};

type Kept<const ID: usize> = Inject<Shared<ID>>;
type New<const ID: usize> = InjectTransient<Shared<ID>>;

fn own<const ID: usize>(Inject(kept): Kept<ID>) -> Shared<ID> {
    Shared::clone(&kept)
}

#[expect(clippy::unnecessary_wraps, reason = "its factories return a `Result`")]
fn share<const ID: usize>(service: impl Service<ID>) -> Result<Shared<ID>, InstantiateErrorKind> {
    Ok(Arc::new(service))
}

pub fn run(comparison: &mut Comparison) {
    let container = fixture(seq!(N in 100..200 {
        Container::new(registry! {
            scope(App) [
                provide(|| share(s::First {})),
                provide(|| share(s::Second {})),
                provide(|| share(s::Third {})),
                provide(|| share(s::Leaf {})),
                provide(|first: Kept<1>| share(s::Left { first: own(first) })),
                provide(|second: Kept<2>| share(s::Middle { second: own(second) })),
                provide(|third: Kept<3>| share(s::Right { third: own(third) })),
                provide(|a: Kept<1>, b: Kept<2>, c: Kept<3>, left: New<11>, middle: New<12>, right: New<13>| {
                    share(s::Root { first: own(a), second: own(b), third: own(c), left: left.0, middle: middle.0, right: right.0 })
                }),
                #(provide(|first: Kept<1>| share(s::Other~N { first: own(first) })),)*
            ],
            scope(Request) [
                provide(|| share(s::Session {})),
                provide(|| share(s::Unit {})),
                provide(|a: Kept<20>, b: Kept<21>, c: Kept<1>, d: Kept<2>| {
                    share(s::Handler { session: own(a), unit: own(b), first: own(c), second: own(d) })
                }),
            ],
        })
    }));
    let open = move || black_box(container).clone().enter_build().unwrap();
    let scope = fixture(open());

    comparison
        .case("singleton", "froodi", move || black_box(container).get::<Shared<1>>().unwrap());
    comparison.case("transient", "froodi", move || {
        black_box(container).get_transient::<Shared<10>>().unwrap()
    });
    comparison.case("tree", "froodi", move || {
        black_box(container).get_transient::<Shared<14>>().unwrap()
    });
    comparison.case("request", "froodi", move || open().get::<Shared<22>>().unwrap());
    comparison.case("scoped", "froodi", move || black_box(scope).get::<Shared<22>>().unwrap());
}
