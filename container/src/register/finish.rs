//! Completes a registry with what its dependencies imply, and hands it to the check stage.

use rustc_hash::FxHashMap;

use super::{Batch, History, Implied, Registry, Template};
use crate::check::{self, Query};
use crate::error::Error;
use crate::link::Recipe;
use crate::model::{Amount, Key, Need, Precedence, Role, Service, ServiceId, Target, Type, Wiring};

/// A batch that has been checked, and can be linked if it has no problems.
pub(crate) struct Checked {
    pub problems: Vec<Error>,
    pub wiring: Wiring,
    pub order: Vec<ServiceId>,
    pub recipes: Vec<Option<Recipe>>,
    pub history: History,
}

/// The plans that `Factory` fields build from, by type and by the module that they see.
type Blueprints = FxHashMap<(Type, u32), ServiceId>;

impl Registry {
    pub(crate) fn check(mut self) -> Checked {
        let mut blueprints = Blueprints::default();
        // What a round adds may imply more, and may displace what implied something.
        let mut problems = loop {
            let problems = check::select(&mut self.batch.wiring);
            if !self.add_implied(&mut blueprints) {
                break problems;
            }
        };
        let mut batch = self.batch;
        let mistakes = batch.mistakes.into_iter().filter(|&(id, _)| counts(&batch.wiring, id));
        problems.extend(mistakes.map(|(_, error)| error));
        let order = check::check(&mut batch.wiring, &mut problems);

        for wrapper in &batch.wiring.services[batch.recipes.len()..] {
            let Role::Wrapper { decorator, .. } = wrapper.role else {
                unreachable!("the check adds only wrappers")
            };
            batch.recipes.push(Some(batch.decorators[&decorator]()));
        }
        Checked {
            problems,
            wiring: batch.wiring,
            order,
            recipes: batch.recipes,
            history: batch.history,
        }
    }

    /// Adds what the needs that are known so far imply. Returns whether that was anything.
    fn add_implied(&mut self, blueprints: &mut Blueprints) -> bool {
        let before = self.batch.wiring.services.len();
        for (consumer, position, implied) in std::mem::take(&mut self.batch.implied) {
            let wiring = &self.batch.wiring;
            let need = &wiring[consumer].needs[position as usize];
            if !counts(wiring, consumer) || !need.targets.is_empty() {
                continue;
            }
            let (ty, module) = (need.ty, wiring[consumer].module);
            match implied {
                Implied::Generic(_) if self.is_provided(&wiring[consumer], need) => {}
                Implied::Generic(template) => self.close_generic(ty, template),
                Implied::Blueprint { declare, recipe } => {
                    let blueprint = *blueprints.entry((ty, module.id)).or_insert_with(|| {
                        let id = self.batch.add_plan(ty, Role::Blueprint, declare, recipe());
                        self.batch.wiring[id].module = module;
                        id
                    });
                    self.batch
                        .wiring
                        .need_mut(consumer, position)
                        .targets
                        .push(Target::sole_view(blueprint));
                }
            }
        }
        self.batch.wiring.services.len() > before
    }

    /// Whether a need for a generic service is met without running its impl.
    fn is_provided(&self, consumer: &Service, need: &Need) -> bool {
        let Batch { wiring, history, .. } = &self.batch;
        // A decorator takes the service under whatever key it has.
        let is_wrapped =
            consumer.role == Role::Decorator && need.is_plain_single(consumer.views[0].ty);
        let fits = |key: &Option<Key>| match need.amount {
            Amount::Keys(_) => key.is_some(),
            _ => is_wrapped || *key == need.key,
        };
        if history.registered_by_generics.get(&need.ty).is_some_and(|keys| keys.iter().any(fits)) {
            return true;
        }
        let candidates = if is_wrapped {
            wiring.groups(need.ty).flat_map(|group| &group.targets).copied().collect()
        } else {
            Query::of_need(consumer, need).candidates(wiring)
        };
        // A replacement needs the generic registration as its target.
        candidates.iter().any(|target| wiring[target.service].precedence != Precedence::Replacing)
    }

    fn close_generic(&mut self, ty: Type, template: Template) {
        if !self.batch.history.closed_generics.insert(ty) {
            return;
        }
        let before = self.batch.wiring.services.len();
        self.within_module(None, template);
        for service in &mut self.batch.wiring.services[before..] {
            service.is_implicit = true;
            for view in service.views.iter().filter(|_| service.role.is_registration()) {
                let keys = self.batch.history.registered_by_generics.entry(view.ty).or_default();
                keys.push(service.key.clone());
            }
        }
    }
}

/// Whether the declarations of a service matter.
fn counts(wiring: &Wiring, id: ServiceId) -> bool {
    wiring[id].is_live || wiring[id].role == Role::Decorator
}
