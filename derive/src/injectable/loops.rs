//! Finds the inputs of a generic type whose bounds would lead back to the type itself.
//!
//! A `Factory<T>` is a dependency only if `T` is `Injectable`. The compiler cannot prove a loop of
//! such bounds, so one input in each loop must go without.

use std::cell::RefCell;
use std::collections::BTreeSet;

use syn::{GenericArgument, Path, PathArguments, PathSegment, Type};

use super::Recipe;
use super::bounds::is_parameter;
use crate::syntax::{bare, find_ident};

/// Shapes that ask nothing of their target but `Send + Sync`, which a type may owe to itself.
const POINTERS: [&str; 6] = ["Arc", "Lazy", "Provider", "Keyed", "Hydrated", "PhantomData"];

thread_local! {
    /// Pairs of generic types, by name, of which the first has a bound on a `Factory` of the second.
    ///
    /// A macro sees one item at a time, and a loop looks like any other `Factory` until its last
    /// type is reached. Leaving out the bound everywhere would lose what it infers.
    static BOUNDS: RefCell<BTreeSet<(String, String)>> = const { RefCell::new(BTreeSet::new()) };
}

/// Whether `ty` may be a `Factory`, under any alias, of the type that holds it.
pub fn may_build_itself(recipe: &Recipe<'_>, ty: &Type) -> bool {
    let recurse = |ty| may_build_itself(recipe, ty);
    match bare(ty) {
        Type::Path(ty) if ty.qself.is_none() => ty.path.segments.last().is_some_and(|last| {
            is_own_name(recipe, &ty.path)
                || !POINTERS.iter().any(|name| last.ident == name) && arguments(last).any(recurse)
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
    let made = last_segment(ty)
        .filter(|last| last.ident == "Factory")
        .and_then(|factory| last_segment(arguments(factory).next()?))
        .filter(|made| !is_parameter(recipe, &made.ident) && Some(&made.ident) != recipe.name);
    let (Some(holder), Some(made)) = (recipe.name, made) else { return false };
    let (holder, made) = (holder.to_string(), made.ident.to_string());
    BOUNDS.with_borrow_mut(|bounds| {
        let is_loop = leads_to(bounds, &made, &holder);
        if !is_loop {
            bounds.insert((holder, made));
        }
        is_loop
    })
}

/// This ends, because a pair that would close a loop is never noted.
fn leads_to(bounds: &BTreeSet<(String, String)>, start: &str, goal: &str) -> bool {
    start == goal
        || bounds.iter().any(|(holder, made)| holder == start && leads_to(bounds, made, goal))
}

fn last_segment(ty: &Type) -> Option<&PathSegment> {
    let Type::Path(ty) = bare(ty) else { return None };
    ty.path.segments.last()
}

fn arguments(segment: &PathSegment) -> impl Iterator<Item = &Type> {
    let list = match &segment.arguments {
        PathArguments::AngleBracketed(list) => Some(&list.args),
        _ => None,
    };
    list.into_iter().flatten().filter_map(|argument| match argument {
        GenericArgument::Type(ty) => Some(ty),
        _ => None,
    })
}
