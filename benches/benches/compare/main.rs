//! Resolving, against wiring by hand and, with `--features peers`, against other containers.

mod hand;
#[cfg(feature = "peers")]
mod peers;
mod services;
mod tenon;

use std::collections::HashMap;
use std::sync::Arc;

use tenon_di_benches::{Suite, suite};

use crate::services::Service;

/// The name of each instance in some results, and which of them are the same one.
type Shape = Vec<(&'static str, usize)>;

trait Described {
    fn list(&self, out: &mut Shape);
}

impl<const ID: usize> Described for dyn Service<ID> {
    fn list(&self, out: &mut Shape) {
        self.describe(out);
    }
}

impl<T: Described + ?Sized> Described for &T {
    fn list(&self, out: &mut Shape) {
        T::list(self, out);
    }
}

impl<T: Described + ?Sized> Described for Arc<T> {
    fn list(&self, out: &mut Shape) {
        T::list(self, out);
    }
}

impl<T: Described> Described for Vec<T> {
    fn list(&self, out: &mut Shape) {
        for member in self {
            member.list(out);
        }
    }
}

struct Comparison {
    suite: Suite,
    shapes: HashMap<&'static str, Shape>,
}

impl Comparison {
    /// Times `work`, after checking that it builds and shares what the hand-wired version does.
    fn case<R: Described>(
        &mut self,
        case: &'static str,
        contender: &'static str,
        work: impl Fn() -> R + Copy + 'static,
    ) {
        let (results, mut shape) = (vec![work(), work()], Shape::new());
        results.list(&mut shape);
        let addresses: Vec<_> = shape.iter().map(|&(_, address)| address).collect();
        for (_, address) in &mut shape {
            *address = addresses.iter().position(|first| first == address).unwrap();
        }
        assert_eq!(
            *self.shapes.entry(case).or_insert_with(|| shape.clone()),
            shape,
            "{contender} in {case}"
        );
        drop(results);
        self.time(case, contender, work);
    }

    /// Times `work` whose result is not a service, and so has nothing to be checked against.
    fn time<R>(
        &mut self,
        case: &'static str,
        contender: &'static str,
        work: impl Fn() -> R + Copy + 'static,
    ) {
        self.suite.time(case, contender, work);
    }
}

fn main() {
    let mut comparison = Comparison { suite: suite!(), shapes: HashMap::new() };
    hand::run(&mut comparison);
    tenon::run(&mut comparison);
    #[cfg(feature = "peers")]
    peers::run(&mut comparison);
    comparison.suite.run();
}
