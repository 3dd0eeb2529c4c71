//! Completes a registry with what its dependencies imply, and hands it to the check stage.

use rustc_hash::FxHashMap;

use super::{History, Implied, Registry, Template};
use crate::check::{self, Query};
use crate::error::Error;
use crate::link::Recipe;
use crate::model::{Precedence, Role, ServiceId, Target, Type, Wiring};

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
                Implied::Generic(template) => {
                    // A replacement needs the generic registration as its target.
                    let candidates = Query::of_need(&wiring[consumer], need).candidates(wiring);
                    if candidates
                        .iter()
                        .all(|target| wiring[target.service].precedence == Precedence::Replacing)
                    {
                        self.close_generic(ty, template);
                    }
                }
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

    fn close_generic(&mut self, ty: Type, template: Template) {
        if !self.batch.history.closed_generics.insert(ty) {
            return;
        }
        let before = self.batch.wiring.services.len();
        self.within_module(None, template);
        for service in &mut self.batch.wiring.services[before..] {
            service.is_implicit = true;
            if service.role.is_registration() {
                // One impl may register a sibling's instantiation too, which must not happen twice.
                self.batch.history.closed_generics.extend(service.views.iter().map(|view| view.ty));
            }
        }
    }
}

/// Whether the declarations of a service matter.
fn counts(wiring: &Wiring, id: ServiceId) -> bool {
    wiring[id].is_live || wiring[id].role == Role::Decorator
}
