//! Checks what a registry was told beside its services: removals and timeouts.

use super::declarations::no_effect;
use super::{Checking, Findings};
use crate::catalog::{Catalog, UnitId};
use crate::error::{Error, ErrorKind, phrase};
use crate::model::{Declaration, Map, Role, Set, Setting};

pub(super) fn check(checking: &Checking<'_>, findings: &mut Findings) {
    let catalog = checking.catalog;
    let (mut removals, mut timeouts) = (Vec::new(), Map::<_, Vec<_>>::default());
    for (id, declaration) in checking.declarations() {
        let Role::Setting(setting) = declaration.role else { continue };
        if catalog[id].unit != UnitId::APPLICATION {
            let what = "a setting has no effect in a `GenericService`";
            let fix = "move it out of `GenericService::register`, to where the registry is filled";
            findings.report(no_effect(declaration, what).help(fix));
        } else if setting == Setting::Removal {
            removals.push(declaration);
        } else {
            timeouts.entry(setting).or_default().push(declaration);
        }
    }
    if !removals.is_empty() {
        let removed = catalog.ids().filter(|&id| catalog.is_removed(id));
        let removed: Set<_> = removed.map(|id| catalog[id].declaration.implementation).collect();
        for removal in removals.iter().filter(|it| !removed.contains(&it.implementation)) {
            findings.report(nothing_to_remove(catalog, removal));
        }
    }
    for rivals in timeouts.values().filter(|rivals| rivals.len() > 1) {
        let error = Error::new(ErrorKind::Ambiguous, "one timeout is set more than once");
        findings.report(error.chain(rivals.iter()).help("keep one of them"));
    }
}

fn nothing_to_remove(catalog: &Catalog, removal: &Declaration) -> Error {
    let ty = removal.implementation;
    let error = no_effect(
        removal,
        format!("`remove::<{ty}>()` has no effect: no registration builds that"),
    );
    let providers =
        catalog.public().filter(|(_, it)| it.role == Role::Registered && it.provides(ty));
    match phrase::types(providers.map(|(_, it)| it.implementation)).as_str() {
        "" => error.help("name the type that is built, or delete this call"),
        built => error.help(format!("name the type that is built, which is one of {built}")),
    }
}
