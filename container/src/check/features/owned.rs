//! Finds each `#[inject(owned)]` that cannot move what it is bound to.

use super::{Checking, Feature, Findings, Order};
use crate::error::{Error, ErrorKind};
use crate::model::{Declaration, Lifetime, Role, Type};

pub(crate) struct OwnedNeeds;

impl Feature for OwnedNeeds {
    fn order(&self) -> Order {
        Order::OwnedNeeds
    }

    fn check_edges(&self, checking: &Checking<'_>, findings: &mut Findings) {
        let added = &checking.added;
        for (id, service) in added.iter() {
            for &edge in service.edges.iter().filter(|&&edge| service.need(edge).is_owned) {
                if let Some(problem) = not_owned(service.need(edge).ty, &added[edge.to].declaration)
                {
                    let problem = findings.along(added, &[(id, edge)], problem);
                    findings.report(problem);
                }
            }
        }
    }
}

/// Why `#[inject(owned)]` cannot move a `wanted` out of `target`, if it cannot.
fn not_owned(wanted: Type, target: &Declaration) -> Option<Error> {
    let why = if target.role == Role::Wrapper {
        "is decorated"
    } else if target.lifetime != Lifetime::Transient {
        "is not transient"
    } else if target.is_flattened || target.implementation != wanted {
        "comes in an `Arc` that others may share"
    } else {
        return None;
    };
    let headline = format_args!("`#[inject(owned)]` cannot move `{wanted}`, which {why}");
    Some(Error::new(ErrorKind::NoEffect, headline).detail(target).help(format_args!(
        "take an `Arc<{wanted}>` or use `#[inject(clone)]`, or register it as a plain `Transient`"
    )))
}
