//! Puts into words what the catalog's rule answers for one type.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};

use super::Graph;
use crate::catalog::{Catalog, Loss, Merit, Offer, Query, Refusal};
use crate::error::phrase::{self, Wanted};
use crate::model::{
    self, Amount, AnyKey, Declaration, DeclarationId, Kinship, Lifetime, Map, ModuleNumbers, Names,
    Need, Precedence, Role, ServiceId, Set, Type,
};

/// With more registrations than this, only a few of each kind are named as losers.
const MOST_LOSERS: usize = 64;

impl Graph {
    /// Tells people about the service `T`: each of its registrations with its place, which consumers
    /// get which, why each of the others lost or was left out, and the wrappers in order. For an
    /// overlay, it says whether a singleton is shared with the base, or else what made it be rebuilt.
    ///
    /// The wording may change in any release.
    ///
    /// ```
    /// # use tenon_di::prelude::*;
    /// let mut services = Registry::new();
    /// services.instance(80_u16).fallback();
    /// services.instance(8080_u16);
    ///
    /// assert!(services.build()?.graph().explain::<u16>().contains("it is a fallback"));
    /// # Ok::<(), BuildError>(())
    /// ```
    #[must_use]
    pub fn explain<T: ?Sized + 'static>(&self) -> String {
        Names::shorten_marked(&self.snapshot.explain(Type::of::<T>()))
    }
}

/// What a graph keeps of its container, which it may outlive.
pub(super) struct Snapshot {
    catalog: Catalog,
    /// By service, the declaration that it is made of.
    sources: Vec<DeclarationId>,
    /// By declaration, the services that are made of it: several, for a decorator.
    services: Map<DeclarationId, Vec<ServiceId>>,
    kinships: Vec<Kinship>,
    modules: ModuleNumbers,
}

impl Snapshot {
    pub(super) fn new(
        catalog: &Catalog,
        checked: &[model::Service],
        kinships: &[Kinship],
        modules: ModuleNumbers,
    ) -> Self {
        let sources: Vec<_> = checked.iter().map(|service| service.source).collect();
        let mut services = Map::<_, Vec<_>>::default();
        for (id, &source) in (0..).zip(&sources) {
            services.entry(source).or_default().push(id);
        }
        Self { catalog: catalog.outline(), sources, services, kinships: kinships.to_vec(), modules }
    }

    fn declaration(&self, id: DeclarationId) -> &Declaration {
        &self.catalog[id].declaration
    }

    fn explain(&self, ty: Type) -> String {
        let catalog = &self.catalog;
        let is_about = |&id: &DeclarationId| {
            let it = self.declaration(id);
            (it.role.is_registration() || it.role == Role::Decorator)
                && (it.implementation == ty || it.provides(ty))
                && catalog[id].repeats.is_none()
                && (catalog.is_public(catalog[id].unit) || self.services.contains_key(&id))
        };
        let registered: Vec<_> = catalog.ids().filter(is_about).collect();
        let lines = registered.iter().map(|&id| self.registration(id, ty));
        let mut paragraphs = vec![match lines.len() {
            0 => format!("`{ty}` is not registered."),
            _ => paragraph(format!("`{ty}` is registered as:"), lines),
        }];
        // Consumers ask for a concrete type through the traits that hide it.
        let hiding =
            registered.iter().map(|&id| self.declaration(id)).filter(|it| !it.provides(ty));
        let mut types: Set<_> = hiding.flat_map(Declaration::types).collect();
        types.insert(ty);
        for (outcome, consumers) in types.into_iter().flat_map(|ty| self.outcomes(ty)) {
            paragraphs.push(consumers.join(", and\n") + "\n" + &outcome);
        }
        paragraphs.join("\n\n") + "\n"
    }

    /// A registration, and what has become of it.
    fn registration(&self, id: DeclarationId, ty: Type) -> String {
        let (declaration, mut notes) = (self.declaration(id), Set::default());
        if !declaration.provides(ty) {
            notes.insert(format!("exposed only as {}", phrase::types(declaration.types())));
        }
        let services = self.services.get(&id).map_or(&[][..], Vec::as_slice);
        if self.catalog.is_removed(id) {
            notes.insert("left out by `remove`".to_owned());
        } else if self.catalog.is_left_out(id) {
            notes.insert("left out, since it loses for every consumer".to_owned());
        } else if services.is_empty() {
            notes.insert("left out, since nothing in this build gets it".to_owned());
        }
        if declaration.lifetime == Lifetime::Singleton || declaration.is_blanket {
            notes.extend(services.iter().filter_map(|&service| self.kinship(service)));
        }
        notes.iter().fold(declaration.to_string(), |text, note| text + "\n    " + note)
    }

    /// In an overlay, whether `service` is shared, or else the chain to what has changed.
    fn kinship(&self, mut service: ServiceId) -> Option<String> {
        let mut chain = Vec::new();
        let cause = loop {
            let declaration = self.declaration(self.sources[service as usize]);
            chain.push(format!("`{}`", declaration.implementation));
            match *self.kinships.get(service as usize)? {
                Kinship::Unchanged(_) if declaration.is_blanket => {
                    return Some("shared with the base wherever what it wraps is".to_owned());
                }
                Kinship::Unchanged(_) => return Some("shared with the base".to_owned()),
                Kinship::Reaches(next) => service = next,
                Kinship::New => break "is not in the base's build".to_owned(),
                Kinship::HoldsScopes => break "holds `Scopes`".to_owned(),
                Kinship::HasTask => break "has a task".to_owned(),
                Kinship::Rewired(need) => {
                    let Need { ty, label, .. } = declaration.needs[need as usize];
                    break format!("gets another `{ty}` in {label}");
                }
            }
        };
        Some(format!("the overlay's own: {} {cause}", phrase::chain(chain.iter(), " -> ")))
    }

    /// Each answer to a question about `ty`, with all who get that answer.
    fn outcomes(&self, ty: Type) -> Map<String, Vec<String>> {
        let (catalog, mut outcomes) = (&self.catalog, Map::<_, Vec<_>>::default());
        let direct = Query::direct(ty, None, Amount::One);
        let is_brief = catalog.count(direct) > MOST_LOSERS;
        for &id in self.services.keys() {
            let consumer = self.declaration(id);
            let needs = (0..).zip(&consumer.needs).filter(|(_, need)| need.ty == ty);
            for (position, need) in needs.filter(|(_, need)| !consumer.wraps_through(need)) {
                let sight = catalog.sight_of_need(id, position, need);
                let query = Query::of_need(consumer, need, catalog[id].unit, &sight);
                let outcome = match need.amount {
                    _ if need.is_given => "  gets the value of its `.with`".to_owned(),
                    Amount::Blueprint => "  builds a new one, registered or not".to_owned(),
                    Amount::Keys(key_type) => self.outcome_of_keyed(query, key_type, is_brief),
                    _ => self.outcome(catalog.choose_for_need(query).0, is_brief),
                };
                outcomes
                    .entry(outcome)
                    .or_default()
                    .push(phrase::Step(consumer, position).to_string());
            }
        }
        let keys: Set<_> = catalog.keys(direct).take(MOST_LOSERS).collect();
        let unkeyed = catalog.offered(direct).next().map(|_| None);
        for key in
            unkeyed.into_iter().chain(keys.iter().map(|key| Some(key.erased() as &dyn AnyKey)))
        {
            let asker = format!("a direct call needs {}", Wanted(ty, key));
            outcomes
                .entry(self.outcome(Query { key, ..direct }, is_brief))
                .or_default()
                .push(asker);
        }
        outcomes
    }

    fn outcome_of_keyed(&self, query: Query<'_>, key_type: Type, is_brief: bool) -> String {
        let offers = self.catalog.choose_each_key(query, key_type).unwrap_or_default();
        let keys: Set<_> = offers.iter().filter_map(|&offer| self.catalog.key_of(offer)).collect();
        let each = keys.iter().map(|key| {
            self.outcome(Query { key: Some(key.erased()), amount: Amount::One, ..query }, is_brief)
        });
        if keys.is_empty() {
            "  gets nothing".to_owned()
        } else {
            each.collect::<Vec<_>>().join("\n")
        }
    }

    /// What `query` gets, and why it does not get the others.
    fn outcome(&self, query: Query<'_>, is_brief: bool) -> String {
        let (catalog, mut losses) = (&self.catalog, Vec::new());
        let is_single = query.amount.is_single();
        let chosen =
            catalog.judge(query, is_brief && is_single, &mut |it, why| losses.push((it, why)));
        if !is_brief {
            losses.extend(catalog.hidden(query));
        }
        let name = |offer: &Offer| self.declaration(offer.declaration);
        let mut lines = Vec::new();
        match &chosen {
            Ok(offers) if !offers.is_empty() => {
                let is_sole = is_single && losses.is_empty() && !is_brief;
                for offer in offers {
                    let rule = if is_sole { ", the only one" } else { "" };
                    lines.push(format!("  gets {}{rule}", name(offer)));
                    let wrappers = catalog.decorators_of(*offer, query).into_iter();
                    lines.extend(wrappers.map(|id| format!("    inside {}", self.declaration(id))));
                }
            }
            Err(Refusal::Ambiguous(tied)) => {
                lines.push(format!(
                    "  gets nothing, as these tie: {}",
                    phrase::list(tied.iter().map(name))
                ));
            }
            _ => lines.push("  gets nothing".to_owned()),
        }
        losses.sort_by_key(|(offer, _)| offer.declaration);
        let reason = |(offer, loss): &(Offer, Loss)| {
            format!("  not {}: {}", name(offer), self.reason(*offer, *loss))
        };
        lines.extend(losses.iter().map(reason));
        lines.join("\n")
    }

    fn reason(&self, offer: Offer, loss: Loss) -> String {
        let name =
            |winner: Offer| format!("`{}`", self.declaration(winner.declaration).implementation);
        match loss {
            Loss::Hidden => {
                let rule = self.declaration(offer.declaration).rule.as_deref();
                format!(
                    "it is {}",
                    phrase::list(rule.map(|it| phrase::restriction(it, &self.modules)))
                )
            }
            Loss::ReplacesHidden => "it replaces only what this consumer may not see".to_owned(),
            Loss::NoMember => "it is a composite, which is in no collection".to_owned(),
            Loss::ReplacedBy(winner) => format!("{} is `.replacing()` it", name(winner)),
            Loss::OutrankedBy(winner) if offer.rank.precedence == Precedence::Fallback => {
                format!("it is a fallback, and there is {}", name(winner))
            }
            Loss::OutrankedBy(winner) => {
                format!(
                    "it is from a `GenericService`, and {} is registered explicitly",
                    name(winner)
                )
            }
            Loss::WeakerThan(winner, merit) => {
                let merit = match merit {
                    Merit::Composite => "is `.composite()`",
                    Merit::Primary => "is `.primary()`",
                    Merit::Private => "is private to the consumer's module",
                    Merit::Deliberate => "is not merely offered by a `GenericService`",
                    Merit::Own => "is from the consumer's own `GenericService`",
                    Merit::Instantiation => "is what its `GenericService` is for",
                };
                format!("{} {merit}", name(winner))
            }
        }
    }
}

fn paragraph(headline: String, lines: impl Iterator<Item = String>) -> String {
    lines.fold(headline, |text, line| text + "\n  " + &line)
}

// A snapshot never changes. The keys in it would otherwise take these from `Graph`.
impl UnwindSafe for Snapshot {}
impl RefUnwindSafe for Snapshot {}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot").finish_non_exhaustive()
    }
}
