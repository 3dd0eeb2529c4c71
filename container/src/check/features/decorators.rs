//! Wraps services in their decorators, and finds the decorators that wrap nothing.

use std::sync::Arc;

use super::{Binder, Checking, Feature, Findings, Order};
use crate::catalog::{Catalog, Offer, UnitId};
use crate::check::declarations::{no_effect, report_mistakes};
use crate::model::{Declaration, DeclarationId, Role, ServiceId, Target, Type};

pub(crate) struct Decorators;

impl Feature for Decorators {
    fn order(&self) -> Order {
        Order::Decorators
    }

    fn wrap(
        &self,
        binder: &mut Binder<'_>,
        offer: Offer,
        ty: Type,
        sight: &[UnitId],
        target: &mut Target,
    ) {
        for &decorator in &binder.catalog.decorators_of(offer, ty, sight) {
            let known = binder.find(decorator, Some(*target));
            let service = known.unwrap_or_else(|| add_wrapper(binder, decorator, *target));
            *target = Target { service, view: 0 };
        }
    }

    fn check(&self, checking: &Checking<'_>, findings: &mut Findings) {
        for (id, decorator) in checking.declarations().filter(|(_, it)| it.role == Role::Decorator)
        {
            report_mistakes(decorator, findings);
            check_decorator(checking.catalog, id, findings);
        }
    }
}

/// Adds the decorator's instance for `inner`, which it stands in for in every respect.
fn add_wrapper(binder: &mut Binder<'_>, decorator: DeclarationId, inner: Target) -> ServiceId {
    let original = binder.get(inner.service);
    let wrapper = Declaration {
        role: Role::Wrapper,
        lifetime: original.declaration.lifetime,
        per: original.declaration.per,
        key: original.declaration.key.clone(),
        mistakes: Vec::new(),
        ..Declaration::clone(&binder.catalog[decorator].declaration)
    };
    binder.add(Arc::new(wrapper), decorator, Some(inner), original.is_on_demand)
}

fn check_decorator(catalog: &Catalog, id: DeclarationId, findings: &mut Findings) {
    let decorator = &catalog[id].declaration;
    let ty = decorator.views[0];
    if !decorator.needs.iter().any(|need| decorator.wraps_through(need)) {
        let headline =
            format_args!("the decorator of `{ty}` does not take the service that it wraps");
        let fix = format_args!("give it a field or parameter `Arc<{ty}>`");
        findings.report(no_effect(decorator, headline).help(fix));
    } else if !catalog
        .sight_of_unit(catalog[id].unit)
        .iter()
        .any(|&unit| catalog[unit].offers.has(ty))
    {
        let error =
            no_effect(decorator, format_args!("the decorator of `{ty}` has nothing to wrap"));
        findings.report(error.help(format_args!("register `{ty}`, or remove the decorator")));
    }
}
