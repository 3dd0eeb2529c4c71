//! Random graphs and operations, run on the container and on a small independent model.
//!
//! The model has no way to fail for a wiring reason once its verdict is "builds". So agreeing
//! with it is the central promise: if `build()` succeeds, no declared dependency fails to resolve.
//!
//! `wiring` does the same for who gets what, and `nesting` for scopes inside scopes.

#![allow(dead_code, reason = "many services exist only to declare their dependencies")]

mod nesting;
mod oracle;
mod plan;
mod real;
#[path = "../support/mod.rs"]
mod support;
mod wiring;

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use self::oracle::Oracle;
use self::plan::{Operation, Plan};
use self::real::Real;

proptest! {
    #![proptest_config(config(1000))]

    #[test]
    fn the_container_agrees_with_the_model(plan in plan::plans(), operations in plan::operations()) {
        crate::support::with_timeout(move || compare(plan, &operations));
    }
}

/// `PROPTEST_CASES` runs more than `cases`, and `PROPTEST_RNG_SEED` others.
fn config(cases: u32) -> Config {
    let defaults = Config { failure_persistence: None, ..Config::default() };
    let is_set = |name| std::env::var_os(name).is_some();
    Config {
        cases: if is_set("PROPTEST_CASES") { defaults.cases } else { cases },
        rng_seed: if is_set("PROPTEST_RNG_SEED") { defaults.rng_seed } else { RngSeed::Fixed(1) },
        ..defaults
    }
}

fn compare(mut plan: Plan, operations: &[Operation]) {
    // Few random graphs are sound, so each is repaired step by step, comparing every verdict.
    let (mut oracle, mut real) = loop {
        match (Oracle::new(&plan), Real::new(&plan)) {
            (Ok(oracle), Ok(real)) => break (oracle, real),
            (Err(faults), Err(kinds)) => {
                let expected: BTreeSet<_> =
                    faults.iter().map(|(kind, _)| format!("{kind:?}")).collect();
                assert_eq!(
                    kinds.iter().map(|kind| format!("{kind:?}")).collect::<BTreeSet<_>>(),
                    expected,
                    "{plan:#?}"
                );
                plan.repair(faults[0].1);
            }
            (oracle, real) => {
                panic!("expected {:?}, got {:?}, for {plan:#?}", oracle.err(), real.err())
            }
        }
    };
    for &operation in operations {
        assert_eq!(real.apply(operation), oracle.apply(operation), "{operation:?} on {plan:#?}");
        assert_eq!(real.constructed(), oracle.constructed, "after {operation:?} on {plan:#?}");
    }
    let (stopped, dropped) = real.finish();
    oracle.check_stop_order(&stopped);
    oracle.check_drop_order(&dropped);
}
