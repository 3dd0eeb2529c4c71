//! What the user probably meant, when a service is missing.

use std::cell::OnceCell;

use rustc_hash::FxHashMap;

use super::Query;
use crate::error::{Error, ErrorKind, phrase};
use crate::model::{Names, Need, Service, Type, Wiring};

/// Near matches shown for one missing service.
const HINTS: usize = 3;

/// The registrations by how their types are spelled, indexed when first asked for.
pub(super) struct Lookalikes<'a> {
    wiring: &'a Wiring,
    by_stem: OnceCell<FxHashMap<String, Vec<Lookalike<'a>>>>,
}

/// A type that a registration is exposed as, or implemented by.
struct Lookalike<'a> {
    ty: Type,
    service: &'a Service,
    is_exposed: bool,
}

impl<'a> Lookalikes<'a> {
    pub(super) fn new(wiring: &'a Wiring) -> Self {
        Self { wiring, by_stem: OnceCell::new() }
    }

    fn named(&self, name: &str) -> &[Lookalike<'a>] {
        let by_stem = self.by_stem.get_or_init(|| {
            let mut by_stem: FxHashMap<String, Vec<Lookalike<'a>>> = FxHashMap::default();
            let services = self.wiring.batches().flat_map(Wiring::live).map(|(_, service)| service);
            for service in services.filter(|service| service.role.is_registration()) {
                let mut types: Vec<_> = service.views.iter().map(|view| (view.ty, true)).collect();
                if !types.contains(&(service.implementation, true)) {
                    types.push((service.implementation, false));
                }
                for (ty, is_exposed) in types {
                    let similar = by_stem.entry(stem(ty.name())).or_default();
                    if similar.len() < phrase::LIMIT && similar.iter().all(|known| known.ty != ty) {
                        similar.push(Lookalike { ty, service, is_exposed });
                    }
                }
            }
            by_stem
        });
        by_stem.get(&stem(name)).map_or(&[], Vec::as_slice)
    }

    /// Concrete registrations whose names suggest that they implement the trait `wanted`.
    fn implementors(&self, wanted: Type) -> impl Iterator<Item = &'a Service> {
        let name = stem(wanted.name());
        let services = self.wiring.batches().flat_map(Wiring::live).map(|(_, service)| service);
        services.filter(move |service| {
            let concrete = service.implementation.name();
            service.role.is_registration()
                && concrete.contains(&name)
                && !concrete.starts_with("dyn ")
                && stem(concrete).contains(&name)
                && service.views.iter().all(|view| view.ty != wanted)
        })
    }
}

/// A name without modules, `dyn`, auto traits, generic arguments, or a pointer or `Result` around it.
fn stem(name: &str) -> String {
    let bare = Names::bare(name);
    let wrappers = ["Result<", "Arc<", "Box<", "dyn "];
    let inner =
        wrappers.iter().fold(bare.as_str(), |name, wrapper| name.trim_start_matches(wrapper));
    inner.split(['<', '>', ' ', ',']).next().unwrap_or_default().to_owned()
}

pub(super) fn missing(wiring: &Wiring, lookalikes: &Lookalikes<'_>, query: Query<'_>) -> Error {
    let ty = query.ty;
    let offered = || wiring.groups(ty).filter(|group| !group.targets.is_empty());
    let keys = || offered().filter_map(|group| group.key.as_ref());
    if let Some(key) = query.key {
        let mut error = phrase::unknown_key(ty, &key, keys());
        let key_types = || keys().take(phrase::LIMIT).map(|known| known.erased().ty());
        if let Some(known) =
            key_types().next().filter(|_| key_types().all(|known| known != key.ty()))
        {
            error = error.help(format!(
                "keys of different types never match: this one is a `{}`, not a `{known}`",
                key.ty()
            ));
        }
        let has_unkeyed = wiring.batches().any(|batch| !batch.index.get(ty, None).is_empty());
        return if has_unkeyed {
            error.help("it is registered without a key, which keyed lookups never see")
        } else {
            error
        };
    }

    let mut hints = Vec::new();
    if keys().next().is_some() {
        hints.push(format!(
            "it is registered only under keys ({}): pick one with `#[inject(key = ..)]`, `.with_key`, `Keyed` or `resolve_keyed`",
            phrase::list(keys().map(|key| format!("{key:?}"))),
        ));
    }
    hints.extend(
        lookalikes.named(ty.name()).iter().filter_map(|found| near_match(ty, found)).take(HINTS),
    );
    if hints.is_empty() {
        hints.extend(general_advice(lookalikes, query));
    }
    let error = Error::new(ErrorKind::Missing, format!("`{ty}` is not registered"));
    hints.into_iter().fold(error, Error::help)
}

fn near_match(wanted: Type, found: &Lookalike<'_>) -> Option<String> {
    let Lookalike { ty, service, is_exposed } = *found;
    let (wanted_name, found_name) = (wanted.name(), ty.name());
    let without_auto_traits =
        |name: &str| name.replace(" + core::marker::Send", "").replace(" + core::marker::Sync", "");
    Some(if ty == wanted && !is_exposed {
        let views = phrase::list(service.views.iter().map(|view| format!("`{}`", view.ty)));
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

fn general_advice(lookalikes: &Lookalikes<'_>, query: Query<'_>) -> Vec<String> {
    let ty = query.ty;
    let mut advice = Vec::new();
    if ty.name().starts_with("dyn ") {
        let suggest = |service| {
            format!("{service} is registered, but not as this trait: add `.provides::<{ty}>()`")
        };
        advice.extend(lookalikes.implementors(ty).take(HINTS).map(suggest));
        if advice.is_empty() {
            advice.push(format!(
                "add `.provides::<{ty}>()` to the registration of a type that implements it"
            ));
        }
    } else {
        advice.push(format!(
            "register it with `services.add::<{ty}>(lifetime)`, `instance` or `factory`"
        ));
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
