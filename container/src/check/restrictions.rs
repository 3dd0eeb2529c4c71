//! Says how `private` and `only_for` keep a service from its consumer.

use crate::catalog::{Catalog, Offer, Query, UnitId};
use crate::error::phrase::{self, Wanted};
use crate::error::{Error, ErrorKind};
use crate::model::{Module, ModuleNumbers, Names};

pub(super) fn forbidden(catalog: &Catalog, query: Query<'_>) -> Error {
    // The restrictions of a replacement stand in for those of what it displaces.
    let is_replacement = |offer: &Offer| offer.rank.precedence.is_replacing();
    let restricted = |is_single| {
        let offers = catalog.groups(query).flat_map(move |group| group.all.offers(is_single));
        offers.filter(|offer| offer.rank.is_restricted)
    };
    let is_replaced = restricted(true).any(is_replacement);
    let hidden = restricted(is_replaced).filter(|offer| is_replacement(offer) == is_replaced);
    let hidden: Vec<_> = hidden.take(phrase::LIMIT + 1).collect();
    let hidden = hidden.iter().map(|offer| &*catalog[offer.declaration].declaration);

    let rules = || hidden.clone().filter_map(|hidden| hidden.rule.as_deref());
    let owners = || rules().filter_map(|rule| rule.private_to);
    let own = query.consumer.map(|consumer| consumer.module);
    let mut modules = ModuleNumbers::default();
    owners().chain(own).for_each(|module| modules.add(module));
    let restrictions = phrase::list(rules().map(|rule| phrase::restriction(rule, &modules)));
    let headline = format_args!("{} is {restrictions}", Wanted(query.ty, query.key));
    let mut error = Error::new(ErrorKind::Forbidden, headline);
    for hidden in hidden.clone().take(phrase::LIMIT) {
        error = error.detail(format_args!("registered as {hidden}"));
    }

    // Naming both in one message keeps the parts of their paths that tell them apart.
    let bare = |module: Module| module.name().map(Names::bare);
    let has_namesake = |&own: &Module| {
        bare(own).is_some() && owners().any(|owner| owner.id != own.id && bare(owner) == bare(own))
    };
    if let Some(own) = own.filter(has_namesake) {
        let own = modules.describe(own);
        error = error.detail(format_args!(
            "the consumer is in {own}: each `install` is a module of its own"
        ));
    }
    if owners().next().is_some() {
        error = error.help(if query.unit == UnitId::APPLICATION {
            "depend on it only from that module's registrations, or remove `.private()`"
        } else {
            "a `GenericService` registers as a module of its own: remove `.private()`, and hide the type with Rust's own visibility"
        });
    }
    if rules().all(|rule| rule.only_for.is_empty()) {
        return error;
    }
    match query.consumer.filter(|consumer| !consumer.role.is_caller()) {
        Some(consumer) => error.help(format_args!(
            "allow this consumer with `.only_for::<{}>()`",
            consumer.implementation
        )),
        None => error.help("reach it through one of those consumers, or remove `.only_for`"),
    }
}
