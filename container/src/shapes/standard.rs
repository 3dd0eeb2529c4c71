//! The shapes that are standard library types.

use std::marker::PhantomData;
use std::sync::Arc;

use crate::error::Result;
use crate::link::Linker;
use crate::model::{Amount, Target, Timing, Type};
use crate::register::{Dependency, Needs, for_all_tuples};
use crate::resolve::{Context, Entry};

/// A shape for one registration, which an `Option` or a `Vec` can hold.
pub trait Member: Dependency {
    fn declare_as(needs: &mut Needs, amount: Amount);
    fn link_to(linker: &Linker<'_>, target: Target) -> Self::Link;
    /// Whether it is a scope value that was not inserted.
    fn is_absent(link: &Self::Link, context: Context<'_>) -> bool;
}

impl<T: ?Sized + Send + Sync + 'static> Member for Arc<T> {
    fn declare_as(needs: &mut Needs, amount: Amount) {
        needs.push(Type::of::<T>(), amount, Timing::Eager);
    }

    fn link_to(linker: &Linker<'_>, target: Target) -> Self::Link {
        linker.entry(target)
    }

    #[inline]
    fn is_absent(link: &Self::Link, context: Context<'_>) -> bool {
        link.origin.node.is_absent(context.scope)
    }
}

impl<T: ?Sized + Send + Sync + 'static> Dependency for Arc<T> {
    type Link = Arc<Entry<T>>;

    fn declare(needs: &mut Needs) {
        Self::declare_as(needs, Amount::One);
    }

    fn link(linker: &mut Linker<'_>) -> Self::Link {
        let target = linker.target();
        Self::link_to(linker, target)
    }

    #[inline]
    fn fetch(link: &Self::Link, context: Context<'_>) -> Result<Self> {
        link.fetch(context)
    }
}

impl<S: Member> Dependency for Option<S> {
    type Link = Option<S::Link>;

    fn declare(needs: &mut Needs) {
        S::declare_as(needs, Amount::Optional);
    }

    fn link(linker: &mut Linker<'_>) -> Self::Link {
        linker.targets().first().map(|&target| S::link_to(linker, target))
    }

    #[inline]
    fn fetch(link: &Self::Link, context: Context<'_>) -> Result<Self> {
        link.as_ref()
            .filter(|link| !S::is_absent(link, context))
            .map(|link| S::fetch(link, context))
            .transpose()
    }
}

impl<S: Member> Dependency for Vec<S> {
    type Link = Box<[S::Link]>;

    fn declare(needs: &mut Needs) {
        S::declare_as(needs, Amount::All);
    }

    fn link(linker: &mut Linker<'_>) -> Self::Link {
        linker.targets().iter().map(|&target| S::link_to(linker, target)).collect()
    }

    #[inline]
    fn fetch(links: &Self::Link, context: Context<'_>) -> Result<Self> {
        // Collecting a `Result` would forget the length, and allocate more than once.
        let mut members = Self::with_capacity(links.len());
        for link in links {
            members.push(S::fetch(link, context)?);
        }
        Ok(members)
    }
}

/// Implements `Dependency` for a type that starts out as its `Default` and needs nothing.
macro_rules! empty_shape {
    (impl[$($generics:tt)*] for $Shape:ty) => {
        impl<$($generics)*> $crate::register::Dependency for $Shape {
            type Link = ();

            fn declare(_: &mut $crate::register::Needs) {}

            fn link(_: &mut $crate::link::Linker<'_>) {}

            #[inline]
            fn fetch((): &(), _: $crate::resolve::Context<'_>) -> $crate::error::Result<Self> {
                Ok(Self::default())
            }
        }
    };
}
pub(super) use empty_shape;

empty_shape!(impl[T: ?Sized + 'static] for PhantomData<T>);

macro_rules! tuple {
    ($($Shape:ident $position:tt)*) => {
        #[diagnostic::do_not_recommend]
        #[allow(unused_variables, clippy::unused_unit, reason = "the empty tuple")]
        impl<$($Shape: Dependency),*> Dependency for ($($Shape,)*) {
            type Link = ($($Shape::Link,)*);

            fn declare(needs: &mut Needs) {
                needs.tuple(&[$($Shape::declare),*]);
            }

            fn link(linker: &mut Linker<'_>) -> Self::Link {
                ($($Shape::link(linker),)*)
            }

            #[inline]
            fn fetch(link: &Self::Link, context: Context<'_>) -> Result<Self> {
                Ok(($($Shape::fetch(&link.$position, context)?,)*))
            }
        }
    };
}

for_all_tuples!(tuple);
