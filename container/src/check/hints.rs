//! What the user probably meant, when a service is missing.

use std::cell::RefCell;

use crate::catalog::{Catalog, Query};
use crate::error::phrase;
use crate::error::{Error, ErrorKind};
use crate::model::{AnyKey, Declaration, DeclarationId, Key, Map, Names, Need, Type};

/// Near matches shown for one missing service.
const HINTS: usize = 3;

/// The registrations that `build()` knew, by how their types are spelled.
///
/// It is filled on the first miss and then kept, so that a miss does not search all of them again.
#[derive(Default)]
pub(crate) struct Lookalikes {
    by_stem: RefCell<Map<String, Vec<Lookalike>>>,
    implementors: RefCell<Map<Type, Vec<DeclarationId>>>,
}

/// A type that a registration is exposed as, or implemented by.
#[derive(Clone, Copy)]
struct Lookalike {
    ty: Type,
    id: DeclarationId,
    is_exposed: bool,
}

impl Lookalikes {
    fn named(&self, catalog: &Catalog, name: &str) -> Vec<Lookalike> {
        let by_stem = &mut *self.by_stem.borrow_mut();
        if by_stem.is_empty() {
            for (id, service) in registrations(catalog) {
                for ty in service.types().chain([service.implementation]) {
                    let similar = by_stem.entry(stem(ty.name())).or_default();
                    if similar.len() < phrase::LIMIT && similar.iter().all(|known| known.ty != ty) {
                        similar.push(Lookalike { ty, id, is_exposed: service.provides(ty) });
                    }
                }
            }
        }
        by_stem.get(&stem(name)).cloned().unwrap_or_default()
    }

    /// Concrete registrations whose names suggest that they implement the trait `wanted`.
    fn implementors(&self, catalog: &Catalog, wanted: Type) -> Vec<DeclarationId> {
        let find = || {
            let name = stem(wanted.name());
            let likely = registrations(catalog).filter(|(_, service)| {
                let concrete = service.implementation.name();
                concrete.contains(&name)
                    && !concrete.starts_with("dyn ")
                    && stem(concrete).contains(&name)
                    && !service.provides(wanted)
            });
            likely.map(|(id, _)| id).take(HINTS).collect()
        };
        self.implementors.borrow_mut().entry(wanted).or_insert_with(find).clone()
    }
}

fn registrations(catalog: &Catalog) -> impl Iterator<Item = (DeclarationId, &Declaration)> {
    catalog.public().filter(|&(id, it)| it.role.is_registration() && !catalog.is_left_out(id))
}

/// A name without modules, `dyn`, auto traits, generic arguments, or a pointer or `Result` around it.
fn stem(name: &str) -> String {
    let bare = Names::bare(name);
    let mut inner = bare.as_str();
    for wrapper in &["Result<", "Arc<", "Box<", "dyn "] {
        while let Some(rest) = inner.strip_prefix(wrapper) {
            inner = rest;
        }
    }
    inner.split(['<', '>', ' ', ',']).next().unwrap_or(inner).to_owned()
}

/// The error for a `key` that is not among the `known` keys of `ty`.
pub(crate) fn unknown_key<'a>(
    ty: Type,
    key: &dyn AnyKey,
    known: impl Iterator<Item = &'a Key>,
    has_unkeyed: bool,
) -> Error {
    let known: Vec<_> = known.take(phrase::LIMIT + 1).cloned().collect();
    let error = phrase::unknown_key(ty, &key, &key.modifier(), &phrase::keys(&known))
        .compare_key_types(key.ty().name(), &known);
    if has_unkeyed {
        return error.help("it is registered without a key, which keyed lookups never see");
    }
    error
}

pub(super) fn missing(catalog: &Catalog, lookalikes: &Lookalikes, query: Query<'_>) -> Error {
    let ty = query.ty;
    if let Some(key) = query.key {
        let has_unkeyed = catalog.offered(Query { key: None, ..query }).next().is_some();
        return unknown_key(ty, key, catalog.keys(query), has_unkeyed);
    }

    let listed = phrase::keys(catalog.keys(query));
    let mut error = Error::new(ErrorKind::Missing, format_args!("`{ty}` is not registered"));
    if !listed.is_empty() {
        error = error.help(format_args!(
            "it is registered only under keys ({listed}): pick one with `#[inject(key = ..)]`, `.with_key`, `Keyed` or `resolve_keyed`",
        ));
    }
    error = not_a_service(error, ty);
    if let Some(removed) = catalog.removed_provider(ty) {
        error = error.help(format_args!(
            "`remove` has left out {removed}, as it does all that build that type, before or after it: register another type, use `.replacing()` instead, or remove its consumers too"
        ));
    }
    let similar = lookalikes.named(catalog, ty.name());
    for hint in similar.iter().filter_map(|&found| near_match(catalog, ty, found)).take(HINTS) {
        error = error.help(hint);
    }
    if error.has_help() { error } else { general_advice(error, catalog, lookalikes, query) }
}

/// Says what to write, if one of this crate's own types was asked for as if it were a service.
fn not_a_service(error: Error, ty: Type) -> Error {
    let Some(own) = ty.name().strip_prefix(concat!(env!("CARGO_CRATE_NAME"), "::")) else {
        return error;
    };
    match Names::bare(own).as_str() {
        "Container" => error.help("the container is not a service: take a field or parameter `Scopes` to open scopes, or a `Provider` to resolve later"),
        "Scope" => error.help("a scope is not a service: take a field or parameter `CurrentScope`, or open one with `container.scope()`"),
        _ if own.starts_with("shapes::") || own.starts_with("register::generic::") => error.help(format_args!(
            "it is a dependency shape, and not a service: take a field or parameter `{ty}` with no `Arc` around it, as in `call(|it: {ty}| it)`"
        )),
        _ => error,
    }
}

const ARC: &str = "alloc::sync::Arc<";

fn near_match(catalog: &Catalog, wanted: Type, found: Lookalike) -> Option<String> {
    let Lookalike { ty, id, is_exposed } = found;
    let service = &catalog[id].declaration;
    let (wanted_name, found_name) = (wanted.name(), ty.name());
    let is_result_of = |ok: &[&str]| {
        let rest =
            found_name.strip_prefix("core::result::Result<").and_then(|rest| after(rest, ok));
        rest.is_some_and(|rest| rest.starts_with(", "))
    };
    let views = phrase::types(service.types());
    let hint = if ty == wanted && !is_exposed {
        format_args!(
            "{service} is registered only as {views}: depend on that, or add `.and_self()`"
        )
    } else if ty == wanted {
        return None;
    } else if after(found_name, &[ARC, wanted_name]) == Some(">") {
        format_args!(
            "{service} is registered as the `Arc` itself: add `.flatten()` to register what it holds"
        )
    } else if after(found_name, &["alloc::boxed::Box<", wanted_name]) == Some(">") {
        format_args!(
            "{service} is registered as a `Box`: yield an `Arc` instead, and add `.flatten()`"
        )
    } else if is_result_of(&[wanted_name]) || is_result_of(&[ARC, wanted_name, ">"]) {
        format_args!("{service} is registered as the `Result` itself: use `try_factory`")
    } else if after(wanted_name, &[ARC, found_name]) == Some(">") {
        format_args!("`{ty}` is registered: ask for that, and it comes in an `Arc`")
    } else if wanted_name == found_name {
        format_args!(
            "{service} has another type of the same name: are two versions of its crate in use?"
        )
    } else if without_auto_traits(wanted_name) == without_auto_traits(found_name) {
        format_args!("`{ty}` is registered, and auto traits make it another type: spell both alike")
    } else if Names::bare(wanted_name) == Names::bare(found_name) {
        format_args!("{service} registers another type of that name, `{ty}`: check your imports")
    } else {
        return None;
    };
    Some(hint.to_string())
}

/// The rest of `name`, if it begins with each of `parts` in turn.
fn after<'a>(name: &'a str, parts: &[&str]) -> Option<&'a str> {
    parts.iter().try_fold(name, |rest, part| rest.strip_prefix(part))
}

fn without_auto_traits(name: &str) -> String {
    name.replace(" + core::marker::Send", "").replace(" + core::marker::Sync", "")
}

fn general_advice(
    mut error: Error,
    catalog: &Catalog,
    lookalikes: &Lookalikes,
    query: Query<'_>,
) -> Error {
    let ty = query.ty;
    let is_generic = |need: &Need| need.ty == ty && need.is_generic;
    let has_run = query.consumer.is_some_and(|consumer| consumer.needs.iter().any(is_generic));
    if has_run {
        error = error
            .help(format_args!("its `GenericService::register` ran, but did not register `{ty}`"));
    }
    if ty.name().starts_with("dyn ") {
        let implementors = lookalikes.implementors(catalog, ty);
        for service in implementors.iter().map(|&id| &catalog[id].declaration) {
            error = error.help(format_args!(
                "{service} is registered, but not as this trait: add `.provides::<{ty}>()`"
            ));
        }
        if implementors.is_empty() {
            error = error.help(format_args!(
                "add `.provides::<{ty}>()` to the registration of a type that implements it"
            ));
        }
    } else {
        error = error.help(format_args!(
            "register it with `services.add::<{ty}>(lifetime)`, `instance` or `factory`"
        ));
        // This is how the compiler names the future of an `async fn`.
        let futures = lookalikes.named(catalog, "{{closure}}");
        for future in futures.iter().filter(|future| future.is_exposed).take(HINTS) {
            let service = &catalog[future.id].declaration;
            error = error.help(format_args!(
                "if {service} is a future that yields it, register that with `async_factory`"
            ));
        }
    }
    match query.consumer {
        _ if has_run || !ty.name().contains('<') => error,
        Some(_) => error.help(format_args!("if it has a `GenericService` impl, depend on `Generic<{ty}>`, or on `Generic<_, Marker>` if the impl has a marker")),
        None => error.help(format_args!("if it has a `GenericService` impl, use `resolve_generic`, or `Generic<{ty}>` in a handler")),
    }
}
