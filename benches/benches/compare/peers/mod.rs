//! Each peer, in its fastest thread-safe configuration. A case that one lacks is left out.

mod dependency_injector;
mod dill;
mod ferrous;
mod froodi;
mod more;
mod shaku;

use crate::Comparison;

/// Invokes `$add!(lifetime, Type)` for every service but the collection's members.
macro_rules! each_service {
    ($add:ident) => {
        each_service!($add, others);
        $add!(singleton, Second);
        $add!(singleton, Third);
        $add!(transient, Leaf);
        $add!(transient, Left);
        $add!(transient, Middle);
        $add!(transient, Right);
        $add!(transient, Root);
        $add!(scoped, Session);
        $add!(scoped, Unit);
        $add!(scoped, Handler);
    };
    ($add:ident, others) => {
        $add!(singleton, First);
        seq_macro::seq!(N in 100..200 { $add!(singleton, Other~N); });
    };
}
use each_service;

pub fn run(comparison: &mut Comparison) {
    dependency_injector::run(comparison);
    dill::run(comparison);
    ferrous::run(comparison);
    froodi::run(comparison);
    more::run(comparison);
    shaku::run(comparison);
}
