//! What the user probably meant, when a service is missing.

use std::cell::RefCell;

use crate::catalog::{Catalog, Query};
use crate::error::phrase::{self, contains};
use crate::error::{Error, ErrorKind};
use crate::model::{Declaration, DeclarationId, Map, Names, Need, Type};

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
            for_each_registration(catalog, &mut |id, service| {
                for &ty in service.views.iter().chain([&service.implementation]) {
                    let similar = by_stem.get_or_default(stem(ty.name()));
                    if similar.len() < phrase::LIMIT && similar.iter().all(|known| known.ty != ty) {
                        similar.push(Lookalike { ty, id, is_exposed: service.views.contains(&ty) });
                    }
                }
            });
        }
        by_stem.get(&stem(name)).cloned().unwrap_or_default()
    }

    /// Concrete registrations whose names suggest that they implement the trait `wanted`.
    fn implementors(&self, catalog: &Catalog, wanted: Type) -> Vec<DeclarationId> {
        let known = &mut *self.implementors.borrow_mut();
        let is_new = known.get(&wanted).is_none();
        let found = known.get_or_default(wanted);
        if is_new {
            let name = stem(wanted.name());
            for_each_registration(catalog, &mut |id, service| {
                let concrete = service.implementation.name();
                if found.len() < HINTS
                    && contains(concrete, &name)
                    && !concrete.starts_with("dyn ")
                    && contains(&stem(concrete), &name)
                    && !service.views.contains(&wanted)
                {
                    found.push(id);
                }
            });
        }
        found.clone()
    }
}

fn for_each_registration(catalog: &Catalog, visit: &mut dyn FnMut(DeclarationId, &Declaration)) {
    catalog.for_each_public(&mut |id, service| {
        if service.role.is_registration() && !catalog.is_left_out(id) {
            visit(id, service);
        }
    });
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
    inner[..inner.bytes().position(|byte| b"<> ,".contains(&byte)).unwrap_or(inner.len())]
        .to_owned()
}

pub(super) fn missing(catalog: &Catalog, lookalikes: &Lookalikes, query: Query<'_>) -> Error {
    let (ty, keys) = (query.ty, catalog.keys(query, phrase::LIMIT + 1));
    let listed = phrase::keys(&keys);
    if let Some(key) = query.key {
        let key_type = key.ty().name();
        let error = phrase::unknown_key(ty, &key, &key.modifier(), &listed)
            .compare_key_types(key_type, &keys);
        if catalog.offered(Query { key: None, ..query }).is_empty() {
            return error;
        }
        return error.help("it is registered without a key, which keyed lookups never see");
    }

    let mut error = Error::new(ErrorKind::Missing, format_args!("`{ty}` is not registered"));
    if !keys.is_empty() {
        error = error.help(format_args!(
            "it is registered only under keys ({listed}): pick one with `#[inject(key = ..)]`, `.with_key`, `Keyed` or `resolve_keyed`",
        ));
    }
    error = not_a_service(error, ty);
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
    let views = phrase::types(&service.views);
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
    } else if is_alike(wanted_name, found_name, without_auto_traits) {
        format_args!("`{ty}` is registered, and auto traits make it another type: spell both alike")
    } else if is_alike(wanted_name, found_name, |name| Names::bare(name).into_bytes()) {
        format_args!("{service} registers another type of that name, `{ty}`: check your imports")
    } else {
        return None;
    };
    Some(std::fmt::format(hint))
}

/// The rest of `name`, if it begins with each of `parts` in turn.
#[inline(never)]
fn after<'a>(name: &'a str, parts: &[&str]) -> Option<&'a str> {
    parts.iter().try_fold(name, |rest, part| rest.strip_prefix(part))
}

#[inline(never)]
fn is_alike(first: &str, second: &str, simplify: fn(&str) -> Vec<u8>) -> bool {
    simplify(first) == simplify(second)
}

fn without_auto_traits(name: &str) -> Vec<u8> {
    let (mut kept, mut rest) = (Vec::new(), name.as_bytes());
    while let [first, others @ ..] = rest {
        let skipped = rest.strip_prefix(b" + core::marker::Send");
        rest = skipped.or(rest.strip_prefix(b" + core::marker::Sync")).unwrap_or_else(|| {
            kept.push(*first);
            others
        });
    }
    kept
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
        _ if has_run || !contains(ty.name(), "<") => error,
        Some(_) => error.help(format_args!("if it has a `GenericService` impl, depend on `Generic<{ty}>`, or on `Generic<_, Marker>` if the impl has a marker")),
        None => error.help(format_args!("if it has a `GenericService` impl, use `resolve_generic`, or `Generic<{ty}>` in a handler")),
    }
}
