//! The types that stand for a program's services and needs.

use std::marker::PhantomData;
use std::sync::Arc;

use tenon_di::Meta;
use tenon_di::prelude::*;

use super::program::{Kept, SETTING};

/// Describes what a need got. Two containers that wire a service alike give equal descriptions.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Instance {
    /// As `Rule::names` writes it.
    pub name: String,
    /// A hash of the names of all that it was given, all the way down.
    pub wiring: u64,
    pub kept: Kept,
    pub reaches_scopes: bool,
}

pub trait View<const N: usize>: Send + Sync {
    fn instance(&self) -> Instance;
}

/// The concrete type of a service, which `remove` names.
pub struct Class<const C: usize>(pub Instance);

impl<const N: usize, const C: usize> View<N> for Class<C> {
    fn instance(&self) -> Instance {
        self.0.clone()
    }
}

pub struct Label(pub String);

pub trait Shape: Dependency {
    fn instances(self) -> Vec<Instance>;
}

impl Shape for () {
    fn instances(self) -> Vec<Instance> {
        Vec::new()
    }
}

impl Shape for Scopes {
    fn instances(self) -> Vec<Instance> {
        Vec::new()
    }
}

impl<const N: usize> Shape for Arc<dyn View<N>> {
    fn instances(self) -> Vec<Instance> {
        vec![self.instance()]
    }
}

impl<const N: usize, M: 'static> Shape for Generic<dyn View<N>, M>
where
    dyn View<N>: GenericService<M>,
{
    fn instances(self) -> Vec<Instance> {
        vec![self.instance()]
    }
}

impl Shape for Option<Arc<dyn View<SETTING>>> {
    fn instances(self) -> Vec<Instance> {
        self.map(Shape::instances).unwrap_or_default()
    }
}

impl<S: Shape> Shape for Vec<S>
where
    Self: Dependency,
{
    fn instances(self) -> Vec<Instance> {
        self.into_iter().flat_map(Shape::instances).collect()
    }
}

impl<const N: usize> Shape for Keyed<u8, dyn View<N>> {
    fn instances(self) -> Vec<Instance> {
        self.keys().map(|key| self.get(key).unwrap().instance()).collect()
    }
}

impl<const N: usize> Shape for Meta<Label, Arc<dyn View<N>>> {
    fn instances(self) -> Vec<Instance> {
        let service = self.service.instance();
        vec![Instance { name: format!("{}:{}", self.meta.0, service.name), ..service }]
    }
}

impl<const N: usize> Shape for Meta<Label, PhantomData<dyn View<N>>> {
    fn instances(self) -> Vec<Instance> {
        let name = format!("{}:", self.meta.0);
        vec![Instance { name, wiring: 0, kept: Kept::Singleton, reaches_scopes: false }]
    }
}

/// Only a derived field can ask for the keys of a generic service.
#[derive(Injectable)]
pub struct DerivedKeys(Keyed<u8, dyn View<3>>);

impl FromDependency for DerivedKeys {
    type Source = <Self as Injectable>::Source;

    fn from_dependency(source: Self::Source) -> tenon_di::Result<Self> {
        Self::inject(source, ())
    }
}

impl Shape for DerivedKeys {
    fn instances(self) -> Vec<Instance> {
        self.0.instances()
    }
}

/// Evaluates `$body` with `$S` as the type that stands at the place of `$need` in `$shapes`.
macro_rules! with_shape {
    (plain $need:expr, $S:ident, $body:expr) => {
        with_shape!($need, PLAIN_NEEDS, $S, $body,
            0 Arc<dyn View<0>>, 1 Option<Arc<dyn View<0>>>, 2 Vec<Arc<dyn View<0>>>,
            3 Keyed<u8, dyn View<0>>,
            4 Arc<dyn View<1>>, 5 Vec<Arc<dyn View<1>>>, 6 Keyed<u8, dyn View<1>>,
            7 Vec<Meta<Label, Arc<dyn View<0>>>>, 8 Meta<Label, PhantomData<dyn View<1>>>)
    };
    (generic $need:expr, $S:ident, $body:expr) => {
        with_shape!($need, GENERIC_NEEDS, $S, $body,
            0 Generic<dyn View<2>, Disk>, 1 Generic<dyn View<2>, Memory>,
            2 Generic<dyn View<3>>, 3 DerivedKeys,
            4 Generic<dyn View<4>>, 5 Vec<Generic<dyn View<4>>>)
    };
    (any $need:expr, $S:ident, $body:expr) => {
        if $need.via.is_some() {
            with_shape!(generic Some($need), $S, $body)
        } else {
            with_shape!(plain Some($need), $S, $body)
        }
    };
    ($need:expr, $shapes:ident, $S:ident, $body:expr, $($place:literal $Shape:ty),*) => {
        match $need.and_then(|need| $shapes.iter().position(|&it| it == Need { key: None, ..need })) {
            $(Some($place) => { type $S = $Shape; $body })*
            _ => { type $S = (); $body }
        }
    };
}

/// Evaluates `$body` with `$V` as the service type numbered `$view`.
macro_rules! with_view {
    ($view:expr, $V:ident, $body:expr) => { with_view!($view, $V, $body, 0 1 2 3 4 5) };
    ($view:expr, $V:ident, $body:expr, $($number:literal)*) => {
        match $view {
            $($number => { type $V = dyn View<$number>; $body })*
            _ => { type $V = dyn View<NOBODY>; $body }
        }
    };
}

pub(super) use {with_shape, with_view};
