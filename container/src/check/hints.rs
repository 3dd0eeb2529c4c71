//! What the user probably meant, when a service is missing.

use std::cell::{OnceCell, RefCell};

use rustc_hash::FxHashMap;

use crate::catalog::{Catalog, Query};
use crate::error::{Error, ErrorKind, phrase};
use crate::model::{Declaration, DeclarationId, Names, Need, Type};

/// Near matches shown for one missing service.
const HINTS: usize = 3;

/// The registrations that `build()` knew, by how their types are spelled.
///
/// It is filled on the first miss and then kept, so that a miss does not search all of them again.
#[derive(Default)]
pub(crate) struct Lookalikes {
    by_stem: OnceCell<FxHashMap<String, Vec<Lookalike>>>,
    implementors: RefCell<FxHashMap<Type, Vec<DeclarationId>>>,
}

/// A type that a registration is exposed as, or implemented by.
#[derive(Clone, Copy)]
struct Lookalike {
    ty: Type,
    id: DeclarationId,
    is_exposed: bool,
}

impl Lookalikes {
    fn named(&self, catalog: &Catalog, name: &str) -> &[Lookalike] {
        let by_stem = self.by_stem.get_or_init(|| {
            let mut by_stem: FxHashMap<String, Vec<Lookalike>> = FxHashMap::default();
            for (id, service) in registrations(catalog) {
                let mut types: Vec<_> = service.views.iter().map(|&view| (view, true)).collect();
                if !service.views.contains(&service.implementation) {
                    types.push((service.implementation, false));
                }
                for (ty, is_exposed) in types {
                    let similar = by_stem.entry(stem(ty.name())).or_default();
                    if similar.len() < phrase::LIMIT && similar.iter().all(|known| known.ty != ty) {
                        similar.push(Lookalike { ty, id, is_exposed });
                    }
                }
            }
            by_stem
        });
        by_stem.get(&stem(name)).map_or(&[], Vec::as_slice)
    }

    /// Concrete registrations whose names suggest that they implement the trait `wanted`.
    fn implementors(&self, catalog: &Catalog, wanted: Type) -> Vec<DeclarationId> {
        let search = || {
            let name = stem(wanted.name());
            let implementors = registrations(catalog).filter(|(_, service)| {
                let concrete = service.implementation.name();
                concrete.contains(&name)
                    && !concrete.starts_with("dyn ")
                    && stem(concrete).contains(&name)
                    && !service.views.contains(&wanted)
            });
            implementors.take(HINTS).map(|(id, _)| id).collect()
        };
        self.implementors.borrow_mut().entry(wanted).or_insert_with(search).clone()
    }
}

fn registrations(catalog: &Catalog) -> impl Iterator<Item = (DeclarationId, &Declaration)> {
    let all = catalog.public_declarations().map(|id| (id, &*catalog[id].declaration));
    all.filter(|&(id, service)| service.role.is_registration() && !catalog.is_left_out(id))
}

/// A name without modules, `dyn`, auto traits, generic arguments, or a pointer or `Result` around it.
fn stem(name: &str) -> String {
    let bare = Names::bare(name);
    let wrappers = ["Result<", "Arc<", "Box<", "dyn "];
    let inner =
        wrappers.iter().fold(bare.as_str(), |name, wrapper| name.trim_start_matches(wrapper));
    inner.split(['<', '>', ' ', ',']).next().unwrap_or_default().to_owned()
}

pub(super) fn missing(catalog: &Catalog, lookalikes: &Lookalikes, query: Query<'_>) -> Error {
    let ty = query.ty;
    let keys = || catalog.keys(query);
    if let Some(key) = query.key {
        let error = phrase::unknown_key(ty, &key, key.ty().name(), keys());
        let unkeyed = catalog.groups(Query { key: None, ..query });
        let has_unkeyed = unkeyed.flat_map(|group| group.all.offers(true)).next().is_some();
        let advice = [
            phrase::other_key_types(key.ty().name(), keys()),
            has_unkeyed
                .then(|| "it is registered without a key, which keyed lookups never see".into()),
        ];
        return advice.into_iter().flatten().fold(error, Error::help);
    }

    let mut hints = Vec::new();
    if keys().next().is_some() {
        hints.push(format!(
            "it is registered only under keys ({}): pick one with `#[inject(key = ..)]`, `.with_key`, `Keyed` or `resolve_keyed`",
            phrase::list(keys().map(|key| format!("{key:?}"))),
        ));
    }
    hints.extend(not_a_service(ty));
    let similar = lookalikes.named(catalog, ty.name()).iter();
    hints.extend(similar.filter_map(|&found| near_match(catalog, ty, found)).take(HINTS));
    if hints.is_empty() {
        hints.extend(general_advice(catalog, lookalikes, query));
    }
    let error = Error::new(ErrorKind::Missing, format!("`{ty}` is not registered"));
    hints.into_iter().fold(error, Error::help)
}

/// What to write for one of this crate's own types, which were asked for as if they were services.
fn not_a_service(ty: Type) -> Option<String> {
    let own = ty.name().strip_prefix(concat!(env!("CARGO_CRATE_NAME"), "::"))?;
    Some(match Names::bare(own).as_str() {
        "Container" => "the container is not a service: take a field or parameter `Scopes` to open scopes, or a `Provider` to resolve later".to_owned(),
        "Scope" => "a scope is not a service: take a field or parameter `CurrentScope`, or open one with `container.scope()`".to_owned(),
        _ if own.starts_with("shapes::") || own.starts_with("register::generic::") => format!(
            "it is a dependency shape, and not a service: take a field or parameter `{ty}` with no `Arc` around it, as in `call(|it: {ty}| it)`"
        ),
        _ => return None,
    })
}

fn near_match(catalog: &Catalog, wanted: Type, found: Lookalike) -> Option<String> {
    let Lookalike { ty, id, is_exposed } = found;
    let service = &catalog[id].declaration;
    let (wanted_name, found_name) = (wanted.name(), ty.name());
    let without_auto_traits =
        |name: &str| name.replace(" + core::marker::Send", "").replace(" + core::marker::Sync", "");
    Some(if ty == wanted && !is_exposed {
        let views = phrase::list(service.views.iter().map(|view| format!("`{view}`")));
        format!("{service} is registered only as {views}: depend on that, or add `.and_self()`")
    } else if ty == wanted {
        return None;
    } else if found_name == format!("alloc::sync::Arc<{wanted_name}>") {
        format!(
            "{service} is registered as the `Arc` itself: add `.flatten()` to register what it holds"
        )
    } else if found_name == format!("alloc::boxed::Box<{wanted_name}>") {
        format!("{service} is registered as a `Box`: yield an `Arc` instead, and add `.flatten()`")
    } else if [wanted_name, &format!("alloc::sync::Arc<{wanted_name}>")]
        .iter()
        .any(|ok| found_name.starts_with(&format!("core::result::Result<{ok}, ")))
    {
        format!("{service} is registered as the `Result` itself: use `try_factory`")
    } else if wanted_name == format!("alloc::sync::Arc<{found_name}>") {
        format!("`{ty}` is registered: ask for that, and it comes in an `Arc`")
    } else if wanted_name == found_name {
        format!(
            "{service} has another type of the same name: are two versions of its crate in use?"
        )
    } else if without_auto_traits(wanted_name) == without_auto_traits(found_name) {
        format!("`{ty}` is registered, and auto traits make it another type: spell both alike")
    } else if Names::bare(wanted_name) == Names::bare(found_name) {
        format!("{service} registers another type of that name, `{ty}`: check your imports")
    } else {
        return None;
    })
}

fn general_advice(catalog: &Catalog, lookalikes: &Lookalikes, query: Query<'_>) -> Vec<String> {
    let ty = query.ty;
    let mut advice = Vec::new();
    if ty.name().starts_with("dyn ") {
        let suggest = |id: DeclarationId| {
            let service = &catalog[id].declaration;
            format!("{service} is registered, but not as this trait: add `.provides::<{ty}>()`")
        };
        advice.extend(lookalikes.implementors(catalog, ty).into_iter().map(suggest));
        if advice.is_empty() {
            advice.push(format!(
                "add `.provides::<{ty}>()` to the registration of a type that implements it"
            ));
        }
    } else {
        advice.push(format!(
            "register it with `services.add::<{ty}>(lifetime)`, `instance` or `factory`"
        ));
        // This is how the compiler names the future of an `async fn`.
        let futures = lookalikes.named(catalog, "{{closure}}").iter().filter(|it| it.is_exposed);
        advice.extend(futures.take(HINTS).map(|future| {
            let service = &catalog[future.id].declaration;
            format!("if {service} is a future that yields it, register that with `async_factory`")
        }));
    }
    let is_generic = |need: &Need| need.ty == ty && need.is_generic;
    if query.consumer.is_some_and(|consumer| consumer.needs.iter().any(is_generic)) {
        advice
            .insert(0, format!("its `GenericService::register` ran, but did not register `{ty}`"));
    } else if ty.name().contains('<') {
        advice.push(match query.consumer {
            Some(_) => format!("if it has a `GenericService` impl, depend on `Generic<{ty}>`, or on `Generic<_, Marker>` if the impl has a marker"),
            None => format!("if it has a `GenericService` impl, use `resolve_generic`, or `Generic<{ty}>` in a handler"),
        });
    }
    advice
}
