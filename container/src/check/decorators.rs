//! Finds the decorators that would wrap nothing, and the modifiers that a decorator cannot have.

use super::declarations::{no_effect, report_mistakes};
use super::{Checking, Findings};
use crate::catalog::Catalog;
use crate::error::Error;
use crate::error::phrase::{self, Wanted};
use crate::model::{DeclarationId, Precedence, Role};

pub(super) fn check(checking: &Checking<'_>, findings: &mut Findings) {
    for (id, decorator) in checking.concerns(|it| it.role == Role::Decorator) {
        report_mistakes(decorator, findings);
        findings.problems.extend(problem(checking.catalog, id));
    }
}

fn problem(catalog: &Catalog, id: DeclarationId) -> Option<Error> {
    let decorator = &catalog[id].declaration;
    let (name, ty) = (decorator.implementation, decorator.views[0].ty);
    let rivalries = [
        (decorator.precedence.is_replacing(), "replacing"),
        (decorator.precedence == Precedence::Fallback, "fallback"),
        (decorator.is_primary, "primary"),
        (decorator.is_composite, "composite"),
        (decorator.order.is_some(), "order"),
    ];
    let (what, fix) = if decorator.views.len() > 1 {
        let types = phrase::types(decorator.types());
        (
            format!("the decorator `{name}` provides {types}, but a decorator wraps one type"),
            "register it once for each type, with one `.provides` and no `.and_self()`".to_owned(),
        )
    } else if let Some((_, modifier)) = rivalries.iter().find(|(is_used, _)| *is_used) {
        (
            format!(
                "`.{modifier}` has no effect on a decorator, which stands where its target does"
            ),
            format!("put `.{modifier}` on the registration that is wrapped, or remove it"),
        )
    } else if !decorator.needs.iter().any(|need| decorator.wraps_through(need)) {
        (
            format!("the decorator of `{ty}` does not take the service that it wraps"),
            format!("give it a field or parameter `Arc<{ty}>`"),
        )
    } else if catalog.has_something_to_wrap(id) {
        return None;
    } else {
        let wanted = Wanted(ty, decorator.key());
        let or_key = if decorator.is_blanket { "" } else { " give both the same `.keyed`," };
        (
            format!("the decorator of {wanted} has nothing to wrap"),
            format!("register {wanted},{or_key} or remove the decorator"),
        )
    };
    Some(no_effect(decorator, what).help(fix))
}
