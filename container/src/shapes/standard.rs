//! The shapes that are standard library types.

use std::marker::PhantomData;
use std::sync::Arc;

use crate::error::Result;
use crate::model::{Amount, Timing, Type};
use crate::register::{Dependency, Generic, GenericService, Needs, Template, for_all_tuples};
use crate::resolve::{Context, Link, Linker};

/// A shape for one registration, which an `Option` or a `Vec` can hold.
pub trait Member: Dependency {
    fn declare_as(needs: &mut Needs, amount: Amount);
    /// A link for each registration that the next need has got.
    fn link_each(linker: &mut Linker<'_>) -> impl Iterator<Item = Self::Link>;
    /// Whether it is a scope value that was not inserted.
    fn is_absent(link: &Self::Link, context: Context<'_>) -> bool;
}

impl<T: ?Sized + Send + Sync + 'static> Member for Arc<T> {
    fn declare_as(needs: &mut Needs, amount: Amount) {
        needs.push(Type::of::<T>(), amount, Timing::Eager);
    }

    fn link_each(linker: &mut Linker<'_>) -> impl Iterator<Item = Self::Link> {
        linker.targets().map(|target| Link::new(target.entry()))
    }

    #[inline]
    fn is_absent(link: &Self::Link, context: Context<'_>) -> bool {
        link.entry.node.profile.is_absent(context.scope)
    }
}

impl<T: ?Sized + Send + Sync + 'static> Dependency for Arc<T> {
    type Link = Link<T>;

    fn declare(needs: &mut Needs) {
        needs.push(const { Type::of::<T>() }, Amount::One, Timing::Eager);
    }

    fn link(linker: &mut Linker<'_>) -> Self::Link {
        Link::new(linker.target().entry())
    }

    #[inline]
    fn fetch(link: &Self::Link, context: Context<'_>) -> Result<Self> {
        link.fetch(context)
    }
}

impl<T: GenericService<M> + ?Sized, M: 'static> Member for Generic<T, M> {
    fn declare_as(needs: &mut Needs, amount: Amount) {
        Arc::<T>::declare_as(needs, amount);
        needs.name_generic(Template::of::<T, M>());
    }

    fn link_each(linker: &mut Linker<'_>) -> impl Iterator<Item = Self::Link> {
        Arc::<T>::link_each(linker)
    }

    fn is_absent(link: &Self::Link, context: Context<'_>) -> bool {
        Arc::<T>::is_absent(link, context)
    }
}

impl<S: Member> Dependency for Option<S> {
    type Link = Option<S::Link>;

    fn declare(needs: &mut Needs) {
        S::declare_as(needs, Amount::Optional);
    }

    fn link(linker: &mut Linker<'_>) -> Self::Link {
        S::link_each(linker).next()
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
        S::link_each(linker).collect()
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

            fn link(_: &mut $crate::resolve::Linker<'_>) {}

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
                // A `?` would compile more functions for each type that it is used on.
                Ok(($(match $Shape::fetch(&link.$position, context) {
                    Ok(element) => element,
                    Err(error) => return Err(error),
                },)*))
            }
        }
    };
}

for_all_tuples!(tuple);
