//! Gives each service its place in the order of hooks.

use super::{Additions, Components};
use crate::model::{Lifetime, Turn};

pub(super) fn assign(added: &Additions<'_>, loops: &Components) {
    for (rank, component) in (added.ids().start..).zip(0..loops.count()) {
        // The members of a loop all reach each other, so they share one turn.
        let members =
            loops.members_of(component).iter().map(|&id| &added.services[added.place(id)]);
        let mut turn = Turn { rank, ..Turn::default() };
        for member in members.clone() {
            turn.holds_scopes |= member.declaration.holds_scopes;
            turn.holds_current_scope |= member.declaration.holds_current_scope;
            for dependency in member.bindings.iter().map(|binding| &added[binding.to]) {
                let needed = dependency.turn.get();
                let is_part = dependency.declaration.lifetime == Lifetime::Transient;
                turn.holds_scopes |= is_part && needed.holds_scopes;
                turn.holds_current_scope |= is_part && needed.holds_current_scope;
                turn.after_scopes = turn.after_scopes.max(needed.after_scopes);
                turn.after_current_scope = turn.after_current_scope.max(needed.after_current_scope);
            }
        }
        for member in members.clone() {
            match member.declaration.lifetime {
                Lifetime::Singleton if turn.holds_scopes => turn.after_scopes = rank + 1,
                Lifetime::Scoped if turn.holds_current_scope => turn.after_current_scope = rank + 1,
                _ => {}
            }
        }
        members.for_each(|member| member.turn.set(turn));
    }
}
