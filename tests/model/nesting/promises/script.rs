//! What is generated: accounts with hooks, and a program whose calls overlap and are cancelled.

use proptest::prelude::*;
use proptest::{collection, option, sample};

/// Each kind of account is registered under the key at its place in the plan.
pub const KEYS: [&str; 5] = ["k0", "k1", "k2", "k3", "k4"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    Factory,
    AsyncFactory,
    /// A scope value, which the scopes inside inherit.
    Inserted,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stop {
    Sync,
    Async,
}

#[derive(Clone, Copy, Debug)]
pub struct Kind {
    pub source: Source,
    pub is_per_tenant: bool,
    /// Whether its `on_success` succeeds, if it has one.
    pub commit: Option<bool>,
    pub has_after_success: bool,
    pub stop: Option<Stop>,
}

#[derive(Clone, Copy, Debug)]
pub enum Way {
    Scope,
    Fork,
    Enter,
    Shared(u8),
}

/// What takes more than one poll.
#[derive(Clone, Copy, Debug)]
pub enum Call {
    /// Resolves an account of that kind, and writes to it.
    Write(usize),
    /// A `run` that writes to two accounts, and then returns `Ok` or an error.
    Run([usize; 2], bool),
    Complete,
    Close,
    Retire,
    EnterSharedAsync(u8),
    Shutdown,
}

/// A number that stands for a handle, a call or a kind is taken modulo how many there are.
#[derive(Clone, Copy, Debug)]
pub enum Step {
    Open {
        from: Option<usize>,
        way: Way,
    },
    Insert {
        handle: usize,
        kind: usize,
    },
    Abandon {
        handle: usize,
    },
    Drop {
        handle: usize,
    },
    /// Makes a call and polls it that often. The call may take the handle with it.
    Begin {
        handle: usize,
        call: Call,
        polls: usize,
        takes_handle: bool,
    },
    Poll {
        call: usize,
    },
    Cancel {
        call: usize,
    },
}

prop_compose! {
    fn kinds()(
        source in sample::select(&[Source::Factory, Source::AsyncFactory, Source::Inserted][..]),
        is_per_tenant in prop::bool::weighted(0.3),
        commit in option::weighted(0.7, prop::bool::weighted(0.85)),
        has_after_success in prop::bool::weighted(0.3),
        stop in option::weighted(0.8, sample::select(&[Stop::Sync, Stop::Async, Stop::Async][..])),
    ) -> Kind {
        Kind { source, is_per_tenant, commit, has_after_success, stop }
    }
}

pub fn plans() -> impl Strategy<Value = Vec<Kind>> {
    collection::vec(kinds(), 1..=KEYS.len())
}

pub fn scripts() -> impl Strategy<Value = Vec<Step>> {
    // Things are counted from the newest, so that small numbers build deep trees.
    let number = || prop_oneof![0..3_usize, 0..60_usize];
    let way = prop_oneof![
        4 => Just(Way::Scope),
        1 => Just(Way::Fork),
        1 => Just(Way::Enter),
        2 => (0..2_u8).prop_map(Way::Shared),
    ];
    let call = prop_oneof![
        80 => number().prop_map(Call::Write),
        20 => ([number(), number()], prop::bool::weighted(0.8)).prop_map(|(kinds, is_ok)| Call::Run(kinds, is_ok)),
        20 => Just(Call::Complete),
        8 => Just(Call::Close),
        8 => Just(Call::Retire),
        4 => (0..2_u8).prop_map(Call::EnterSharedAsync),
        1 => Just(Call::Shutdown),
    ];
    let step = prop_oneof![
        8 => (option::weighted(0.8, number()), way).prop_map(|(from, way)| Step::Open { from, way }),
        6 => (number(), number()).prop_map(|(handle, kind)| Step::Insert { handle, kind }),
        1 => number().prop_map(|handle| Step::Abandon { handle }),
        3 => number().prop_map(|handle| Step::Drop { handle }),
        30 => (number(), call, 1..6_usize, prop::bool::weighted(0.15))
            .prop_map(|(handle, call, polls, takes_handle)| Step::Begin { handle, call, polls, takes_handle }),
        5 => number().prop_map(|call| Step::Poll { call }),
        4 => number().prop_map(|call| Step::Cancel { call }),
    ];
    collection::vec(step, 0..100)
}
