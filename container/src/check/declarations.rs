//! Problems that lie in one declaration, whoever its consumers are.

use std::fmt::Display;

use super::{Checking, Findings};
use crate::error::{Error, ErrorKind};
use crate::model::{Declaration, Role, Type};

pub(super) fn check(checking: &Checking<'_>, findings: &mut Findings) {
    for service in checking.added.services {
        report_mistakes(&service.declaration, findings);
        if let Role::ScopeValue { inserted } = service.declaration.role
            && checking.start.is_late()
        {
            findings.report(late_scope_value(&service.declaration, inserted));
        }
    }
}

pub(super) fn report_mistakes(declaration: &Declaration, findings: &mut Findings) {
    for (what, fix) in &declaration.mistakes {
        findings.report(no_effect(declaration, what).help(fix));
    }
}

#[cold]
pub(super) fn no_effect(declaration: &Declaration, headline: impl Display) -> Error {
    Error::new(ErrorKind::NoEffect, headline).detail(declaration)
}

/// A scope takes only the values that `build()` knew of.
fn late_scope_value(service: &Declaration, inserted: Type) -> Error {
    let headline = format_args!(
        "the scope value `{inserted}` is declared after `build()`, too late to be inserted"
    );
    let fix =
        "move `scope_value` out of `GenericService::register`, to where the registry is filled";
    no_effect(service, headline).help(fix)
}
