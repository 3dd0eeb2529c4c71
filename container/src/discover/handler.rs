//! What the code of `#[handler]` stands on.

use std::marker::PhantomData;
use std::panic::Location;

use super::records::Record;
use crate::model::Type;
use crate::register::{Dependency, Generic, GenericService, Needs, Registry};
use crate::shapes::inputs::Input;

/// A handler's parameter that injects, and the shape that it resolves as.
pub trait Extractor {
    type Shape: Dependency;
}

impl<T: GenericService<M> + ?Sized, M: 'static> Extractor for Generic<T, M> {
    type Shape = Self;
}

type Declare = fn(&mut Needs);

/// Asks whether a handler's parameter of type `P` injects.
///
/// `__DECLARE` is the inherent constant if its bound holds, and otherwise that of [`Ignored`].
pub struct Parameter<P>(PhantomData<P>);

impl<P: Extractor> Parameter<P> {
    pub const __DECLARE: Option<Declare> = Some(P::Shape::declare);
}

pub trait Ignored {
    const __DECLARE: Option<Declare> = None;
}

impl<P> Ignored for Parameter<P> {}

#[track_caller]
pub fn add_handler(services: &mut Registry, path: &'static &'static str, declare: Declare) {
    services.add_requirement(Type::of::<Record>(), Some(path), Location::caller(), declare);
}

pub fn declare_parameters(needs: &mut Needs, parameters: &[(Input, Option<Declare>)]) {
    for (input, declare) in parameters {
        let Some(declare) = *declare else { continue };
        needs.input(input.label, None, None, declare);
        // The extractor makes a plain lookup, so the need must stay a plain one too.
        if let Some(template) = input.template {
            needs.close_generic(template);
        }
    }
}

#[cfg(any(feature = "actix", feature = "axum"))]
mod extractors {
    use std::sync::Arc;

    use super::Extractor;
    use crate::shapes::derived::NamesService;
    use crate::web::inject::{Inject, InjectOptional};

    impl<T: ?Sized + Send + Sync + 'static> Extractor for Inject<T> {
        type Shape = Arc<T>;
    }

    impl<T: ?Sized> NamesService for Inject<T> {
        type Service = T;
    }

    impl<T: ?Sized + Send + Sync + 'static> Extractor for InjectOptional<T> {
        type Shape = Option<Arc<T>>;
    }

    impl<T: ?Sized> NamesService for InjectOptional<T> {
        type Service = T;
    }
}
