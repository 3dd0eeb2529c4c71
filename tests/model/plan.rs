//! What is generated. There are two service types, called views 0 and 1.

use proptest::prelude::*;
use proptest::{array, collection, option, sample};
use tenon_di::prelude::*;

use crate::support::LIFETIMES;

pub type Key = Option<u8>;

#[derive(Clone, Debug)]
pub struct Plan {
    pub services: Vec<Service>,
    /// The view that each decorates.
    pub decorators: Vec<usize>,
}

#[derive(Clone, Debug)]
pub struct Service {
    pub lifetime: Lifetime,
    pub source: Source,
    pub first_attempt: Attempt,
    pub views: [bool; 2],
    pub key: Key,
    pub is_primary: bool,
    /// -1 for `fallback`, 1 for `replacing`.
    pub precedence: i8,
    pub has_stop_hook: bool,
    /// At most one on each view.
    pub needs: [Option<(Shape, Key)>; 2],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    Sync,
    Async,
    Inserted,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Attempt {
    Succeeds,
    Fails,
    Panics,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Arc,
    Option,
    Vec,
    Lazy,
    Provider,
    Keyed,
}

#[derive(Clone, Copy, Debug)]
pub enum Operation {
    Resolve {
        scope: Option<usize>,
        view: usize,
        key: Key,
        is_async: bool,
    },
    /// Uses a deferred dependency of one of the instances that calls have returned so far.
    Follow {
        result: usize,
        need: usize,
        is_async: bool,
    },
    Insert {
        scope: usize,
    },
    Close {
        scope: usize,
    },
    Shutdown,
}

/// The part of a plan that a problem is blamed on.
#[derive(Clone, Copy, Debug)]
pub enum Culprit {
    Service(usize),
    Need(usize, usize),
    Decorator(usize),
}

impl Plan {
    pub fn repair(&mut self, culprit: Culprit) {
        match culprit {
            Culprit::Service(service) => drop(self.services.remove(service)),
            Culprit::Need(service, need) => self.services[service].needs[need] = None,
            Culprit::Decorator(decorator) => drop(self.decorators.remove(decorator)),
        }
    }
}

fn keys() -> impl Strategy<Value = Key> {
    option::weighted(0.7, 0..4_u8)
}

fn mostly<T: Clone + std::fmt::Debug + 'static>(
    usual: T,
    others: [T; 2],
) -> impl Strategy<Value = T> {
    prop_oneof![4 => Just(usual), 1 => sample::select(others.to_vec())]
}

prop_compose! {
    fn needs()(
        shape in sample::select(vec![Shape::Arc, Shape::Arc, Shape::Option, Shape::Vec, Shape::Lazy, Shape::Provider, Shape::Keyed]),
        key in keys(),
    ) -> (Shape, Key) {
        (shape, key.filter(|_| ![Shape::Vec, Shape::Keyed].contains(&shape)))
    }
}

prop_compose! {
    fn services()(
        lifetime in sample::select(LIFETIMES.to_vec()),
        source in mostly(Source::Sync, [Source::Async; 2]),
        first_attempt in mostly(Attempt::Succeeds, [Attempt::Fails, Attempt::Panics]),
        views in sample::select(vec![[true, false], [false, true], [true, true]]),
        key in keys(),
        precedence in mostly(0, [-1, 1]),
        [is_primary, has_stop_hook] in any::<[bool; 2]>(),
        needs in array::uniform2(option::weighted(0.8, needs())),
    ) -> Service {
        let has_stop_hook = has_stop_hook && lifetime != Transient;
        Service { lifetime, source, first_attempt, views, key, is_primary, precedence, has_stop_hook, needs }
    }
}

prop_compose! {
    pub fn plans()(
        mut services in collection::vec(services(), 1..14),
        decorators in collection::vec(0..2_usize, 0..3),
        has_scope_value in prop::bool::weighted(0.3),
    ) -> Plan {
        if has_scope_value {
            services[0] = Service { lifetime: Scoped, source: Source::Inserted, needs: [None; 2], ..services[0] };
        }
        Plan { services, decorators }
    }
}

pub fn operations() -> impl Strategy<Value = Vec<Operation>> {
    let resolve = (option::weighted(0.8, 0..2_usize), 0..2_usize, keys(), any::<bool>());
    let follow = (0..64_usize, 0..2_usize, any::<bool>());
    let operation = prop_oneof![
        50 => resolve.prop_map(|(scope, view, key, is_async)| Operation::Resolve { scope, view, key, is_async }),
        50 => follow.prop_map(|(result, need, is_async)| Operation::Follow { result, need, is_async }),
        5 => (0..2_usize).prop_map(|scope| Operation::Insert { scope }),
        2 => (0..2_usize).prop_map(|scope| Operation::Close { scope }),
        1 => Just(Operation::Shutdown),
    ];
    collection::vec(operation, 0..60)
}

/// What an operation gave.
#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    Nothing,
    Instance(String),
    Error(ErrorKind),
    Panic,
}
