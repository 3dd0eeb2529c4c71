//! Finds each `#[inject(owned)]` that cannot move what it is bound to.

use super::{Additions, Findings};
use crate::error::{Error, ErrorKind};
use crate::model::{Declaration, Lifetime, Role, Type};

pub(super) fn check(added: &Additions<'_>, findings: &mut Findings) {
    for (id, service) in added.iter() {
        for &binding in service.bindings.iter().filter(|&&binding| service.need(binding).is_owned) {
            if let Some(problem) =
                not_owned(service.need(binding).ty, &added[binding.to].declaration)
            {
                let problem = findings.along(added, &[(id, binding)], problem);
                findings.report(problem);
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
