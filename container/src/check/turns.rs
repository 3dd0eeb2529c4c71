//! Gives each service its place in the order of hooks.

use super::{Additions, Components};
use crate::model::{Lifetime, Turn};

pub(super) fn turns(added: Additions<'_>, loops: &Components) -> Vec<Turn> {
    let mut turns = vec![Turn::default(); added.bound.len()];
    for (rank, (members, _)) in (added.ids().start..).zip(loops.iter()) {
        // The members of a loop all reach each other, so they share one turn.
        let mut turn = Turn { rank, ..Turn::default() };
        for &id in members {
            turn.holds_scopes |= added[id].declaration.holds_scopes;
            turn.holds_current_scope |= added[id].declaration.holds_current_scope;
            for edge in &added[id].edges {
                let needed = added.result(edge.to, &turns, |service| service.turn);
                let is_part = added[edge.to].declaration.lifetime == Lifetime::Transient;
                turn.holds_scopes |= is_part && needed.holds_scopes;
                turn.holds_current_scope |= is_part && needed.holds_current_scope;
                turn.after_scopes = turn.after_scopes.max(needed.after_scopes);
                turn.after_current_scope = turn.after_current_scope.max(needed.after_current_scope);
            }
        }
        for &id in members {
            match added[id].declaration.lifetime {
                Lifetime::Singleton if turn.holds_scopes => turn.after_scopes = rank + 1,
                Lifetime::Scoped if turn.holds_current_scope => turn.after_current_scope = rank + 1,
                _ => {}
            }
        }
        for &id in members {
            turns[added.place(id)] = turn;
        }
    }
    turns
}
