//! Puts a wrapper in the place of each view that a decorator applies to.

use crate::error::{Error, ErrorKind};
use crate::model::{Role, Service, ServiceId, Target, Wiring};

pub(super) fn wrap(wiring: &mut Wiring, problems: &mut Vec<Error>) {
    let mut decorators: Vec<_> =
        wiring.ids().filter(|&id| wiring[id].role == Role::Decorator).collect();
    // A generic service's own decorators are part of it, so the application's go around them.
    decorators.sort_by_key(|&id| !wiring[id].is_implicit);

    for id in decorators {
        let ty = wiring[id].views[0].ty;
        if !wiring[id].needs.iter().any(|need| need.is_plain_single(ty)) {
            let headline =
                format!("the decorator of `{ty}` does not take the service that it wraps");
            problems.push(
                no_effect(&wiring[id], headline)
                    .help(format!("give it a field or parameter `Arc<{ty}>`")),
            );
            continue;
        }
        let before = wiring.services.len();
        for group in wiring.index.positions(ty).collect::<Vec<_>>() {
            let mut targets = std::mem::take(&mut wiring.index.groups_mut()[group].targets);
            for target in &mut targets {
                *target = Target::sole_view(wiring.push(wrapper(wiring, id, *target)));
            }
            wiring.index.groups_mut()[group].targets = targets;
        }
        if wiring.services.len() == before {
            let headline = format!("the decorator of `{ty}` has nothing to wrap");
            problems.push(
                no_effect(&wiring[id], headline)
                    .help(format!("register `{ty}`, or remove the decorator")),
            );
        }
    }
}

/// The decorator's instance for `inner`, which it stands in for in every respect.
fn wrapper(wiring: &Wiring, decorator: ServiceId, inner: Target) -> Service {
    let (original, view) = (&wiring[inner.service], wiring.view(inner));
    let mut wrapper = Service {
        role: Role::Wrapper { decorator, inner },
        lifetime: original.lifetime,
        key: original.key.clone(),
        views: [view.clone()].into(),
        is_live: true,
        ..wiring[decorator].clone()
    };
    for need in wrapper.needs.iter_mut().filter(|need| need.is_plain_single(view.ty)) {
        need.targets.push(inner);
    }
    wrapper
}

fn no_effect(decorator: &Service, headline: String) -> Error {
    Error::new(ErrorKind::NoEffect, headline).details([decorator.to_string()])
}
