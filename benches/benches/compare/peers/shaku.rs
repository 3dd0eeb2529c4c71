//! Wired at compile time, so other services cost it nothing and are left out. It has no scopes,
//! and its transients are `Box`es, which cannot fill this graph's `Arc` fields.

use std::hint::black_box;

use shaku::{Component, HasComponent, Module, ModuleBuildContext, module};
use tenon_di_benches::fixture;

use crate::Comparison;
use crate::services::{First, Service};

impl<M: Module> Component<M> for First {
    type Interface = dyn Service<1>;
    type Parameters = ();

    fn build(_: &mut ModuleBuildContext<M>, (): ()) -> Box<dyn Service<1>> {
        Box::new(Self {})
    }
}

module! {
    App { components = [First], providers = [] }
}

pub fn run(comparison: &mut Comparison) {
    let app = fixture(App::builder().build());
    comparison.case("singleton", "shaku", move || black_box(app).resolve());
    comparison.case("get", "shaku", move || black_box(app).resolve_ref());
}
