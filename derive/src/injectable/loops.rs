//! Finds the inputs of a generic type whose bounds would lead back to the type itself.
//!
//! A `Factory<T>` is a dependency only if `T` is `Injectable`. The compiler cannot prove a loop of
//! such bounds, so one input in each loop must go without.

use syn::{Path, Type};

use super::Recipe;
use super::bounds::is_parameter;
use super::history;
use super::mention::Mention;
use crate::syntax::{bare, find_ident, inside, type_arguments};

/// Shapes that ask nothing of their target but `Send + Sync`, which a type may owe to itself.
const POINTERS: [&str; 6] = ["Arc", "Lazy", "Provider", "Keyed", "Hydrated", "PhantomData"];

/// Whether `ty` may be a `Factory`, under any alias, of the type that holds it.
pub fn may_build_itself(recipe: &Recipe<'_>, ty: &Type) -> bool {
    let recurse = |ty| may_build_itself(recipe, ty);
    match bare(ty) {
        Type::Path(ty) if ty.qself.is_none() => ty.path.segments.last().is_some_and(|last| {
            is_own_name(recipe, &ty.path)
                || !POINTERS.iter().any(|name| last.ident == name)
                    && type_arguments(last).any(recurse)
        }),
        Type::Tuple(tuple) => tuple.elems.iter().any(recurse),
        other => find_ident(other, &|name| name == "Self" || Some(name) == recipe.name).is_some(),
    }
}

/// Tells the type from a namesake, such as `http::Client` or `B::Store`.
fn is_own_name(recipe: &Recipe<'_>, path: &Path) -> bool {
    let (Some(first), Some(last)) = (path.segments.first(), path.segments.last()) else {
        return false;
    };
    let may_be_local = path.segments.len() == 1
        || ["self", "super", "crate", "$crate"].iter().any(|root| first.ident == root);
    first.ident == "Self" || Some(&last.ident) == recipe.name && may_be_local
}

/// Whether `ty` is a `Factory` of a type whose bounds lead back here. If not, notes its bound.
pub fn closes_a_loop(recipe: &Recipe<'_>, ty: &Type) -> bool {
    let Some(Type::Path(made)) = inside("Factory", ty).map(bare) else { return false };
    let (Some(holder), Some(last)) = (recipe.name, made.path.segments.last()) else { return false };
    if last.ident == *holder || is_parameter(recipe, &last.ident) {
        return false;
    }
    let is_bare = made.path.segments.len() == 1;
    let made = if is_bare { Mention::bare(&last.ident) } else { Mention::qualified(&last.ident) };
    !history::add_unless_loop(Mention::bare(holder), made)
}
