//! Without logging, and with its pool of scopes.
//!
//! It stores only sized types, so a trait object comes in a second `Arc`, which the cases do not
//! pay to unwrap. It has no scoped lifetime: a request registers its services in a child scope.

use std::hint::black_box;

use dependency_injector::{Container, ScopePool};
use tenon_di_benches::fixture;

use super::each_service;
use crate::Comparison;
use crate::services::{self as s, Make, Shared, Source};

impl Source for Container {
    fn service<const ID: usize>(&self) -> Shared<ID> {
        Shared::clone(&self.get::<Shared<ID>>().unwrap())
    }
}

fn fill(scope: &Container) {
    scope.singleton(s::Session::make(scope));
    scope.singleton(s::Unit::make(scope));
    scope.singleton(s::Handler::make(scope));
}

pub fn run(comparison: &mut Comparison) {
    // Its factories take no arguments, so they borrow the container for good.
    let container = fixture(Container::new());
    macro_rules! add {
        (singleton, $Type:ident) => {
            container.singleton(s::$Type::make(container))
        };
        (transient, $Type:ident) => {
            container.transient(|| s::$Type::make(container))
        };
        (scoped, $Type:ident) => {};
    }
    each_service!(add);
    let (scope, pool) = (fixture(container.scope()), fixture(ScopePool::new(container, 4)));
    fill(scope);

    let name = "dependency-injector";
    comparison.case("singleton", name, move || black_box(container).get::<Shared<1>>().unwrap());
    comparison.case("transient", name, move || black_box(container).get::<Shared<10>>().unwrap());
    comparison.case("tree", name, move || black_box(container).get::<Shared<14>>().unwrap());
    comparison.case("request", name, move || {
        let scope = black_box(pool).acquire();
        fill(&scope);
        scope.get::<Shared<22>>().unwrap()
    });
    comparison.case("scoped", name, move || black_box(scope).get::<Shared<22>>().unwrap());
}
