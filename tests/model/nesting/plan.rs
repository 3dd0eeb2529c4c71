//! What is generated: services for three levels, and what a program does with scopes.

use proptest::prelude::*;
use proptest::{array, collection, option, sample};
use tenon_di::ErrorKind;

/// Each service is registered under the key at its place in the plan.
pub const KEYS: [&str; 10] = ["s0", "s1", "s2", "s3", "s4", "s5", "s6", "s7", "s8", "s9"];

/// The most shared scopes of one level in one parent.
pub const AT_MOST: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Tenant,
    /// Declared inside `Tenant`.
    Connection,
    Job,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Home {
    Singleton,
    Transient,
    Plain,
    Per(Level),
}

#[derive(Clone, Debug)]
pub struct Service {
    pub home: Home,
    pub is_inserted: bool,
    pub has_stop_hook: bool,
    /// Whether its `on_success` succeeds, if it has one.
    pub success_hook: Option<bool>,
    /// The earlier services that it needs: one as an `Arc`, and one through a `Provider`.
    pub needs: [Option<usize>; 2],
}

/// A number that stands for a scope or a result is taken modulo how many there are.
#[derive(Clone, Copy, Debug)]
pub enum Operation {
    Open {
        from: Option<usize>,
        way: Way,
    },
    Resolve {
        scope: usize,
        service: usize,
        is_async: bool,
    },
    /// Uses the `Provider` of an instance that a call has returned.
    Follow {
        result: usize,
    },
    Insert {
        scope: usize,
        service: usize,
    },
    Close {
        scope: usize,
    },
    Complete {
        scope: usize,
    },
    Drop {
        scope: usize,
    },
    Shutdown,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Way {
    Scope,
    Fork,
    Enter(Level),
    Shared(Level, u8),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    Done,
    Instance(String),
    Error(ErrorKind),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Event {
    /// An instance, and its eager dependency.
    Built(String, Option<String>),
    Succeeded(String),
    Stopped(String),
    Dropped(String),
}

fn levels() -> impl Strategy<Value = Level> {
    sample::select(&[Level::Tenant, Level::Tenant, Level::Connection, Level::Job][..])
}

prop_compose! {
    fn services()(
        home in prop_oneof![
            1 => Just(Home::Singleton),
            2 => Just(Home::Transient),
            5 => Just(Home::Plain),
            4 => levels().prop_map(Home::Per),
        ],
        is_inserted in prop::bool::weighted(0.3),
        has_stop_hook in any::<bool>(),
        success_hook in option::weighted(0.5, prop::bool::weighted(0.8)),
        needs in array::uniform2(option::weighted(0.6, 0..KEYS.len())),
    ) -> Service {
        let is_scoped = matches!(home, Home::Plain | Home::Per(_));
        let is_inserted = is_inserted && is_scoped;
        Service {
            home,
            is_inserted,
            has_stop_hook: has_stop_hook && home != Home::Transient,
            success_hook: success_hook.filter(|_| is_scoped),
            needs: if is_inserted { [None; 2] } else { needs },
        }
    }
}

prop_compose! {
    pub fn plans()(mut plan in collection::vec(services(), 1..=KEYS.len())) -> Vec<Service> {
        for (place, service) in plan.iter_mut().enumerate() {
            service.needs = service.needs.map(|need| need?.checked_rem(place));
        }
        plan
    }
}

pub fn operations() -> impl Strategy<Value = Vec<Operation>> {
    let way = prop_oneof![
        4 => Just(Way::Scope),
        2 => Just(Way::Fork),
        2 => levels().prop_map(Way::Enter),
        2 => (levels(), 0..3_u8).prop_map(|(level, value)| Way::Shared(level, value)),
    ];
    // Scopes are counted from the newest, so that small numbers build deep trees.
    let scope = || prop_oneof![0..3_usize, 0..64_usize];
    let service = || 0..64_usize;
    let operation = prop_oneof![
        60 => (option::weighted(0.85, scope()), way).prop_map(|(from, way)| Operation::Open { from, way }),
        120 => (scope(), service(), any::<bool>())
            .prop_map(|(scope, service, is_async)| Operation::Resolve { scope, service, is_async }),
        20 => (0..64_usize).prop_map(|result| Operation::Follow { result }),
        30 => (scope(), service()).prop_map(|(scope, service)| Operation::Insert { scope, service }),
        4 => scope().prop_map(|scope| Operation::Close { scope }),
        10 => scope().prop_map(|scope| Operation::Complete { scope }),
        20 => scope().prop_map(|scope| Operation::Drop { scope }),
        1 => Just(Operation::Shutdown),
    ];
    collection::vec(operation, 0..120)
}

/// The place among `count` things that `number` stands for, counted from the last.
pub fn place(number: usize, count: usize) -> Option<usize> {
    Some(count.checked_sub(1)? - number % count)
}

/// The scope value that `number` stands for.
pub fn value(plan: &[Service], number: usize) -> Option<usize> {
    let values: Vec<_> = (0..plan.len()).filter(|&service| plan[service].is_inserted).collect();
    Some(values[place(number, values.len())?])
}
