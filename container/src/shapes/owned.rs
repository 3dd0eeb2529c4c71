use std::sync::Arc;

use crate::error::{Error, ErrorKind, Result};
use crate::model::Type;
use crate::register::{Dependency, Needs};
use crate::resolve::{Context, Link, Linker};

/// The shape behind `#[inject(owned)]`: a new instance of the transient `T`.
#[expect(missing_debug_implementations, reason = "users never see it")]
pub struct Owned<T>(pub T);

#[diagnostic::do_not_recommend]
impl<T: Send + Sync + 'static> Dependency for Owned<T> {
    type Link = Link<T>;

    fn declare(needs: &mut Needs) {
        Arc::<T>::declare(needs);
        needs.own();
    }

    fn link(linker: &mut Linker<'_>) -> Self::Link {
        Arc::<T>::link(linker)
    }

    #[inline]
    fn fetch(link: &Self::Link, context: Context<'_>) -> Result<Self> {
        match Arc::into_inner(link.fetch(context)?) {
            Some(service) => Ok(Self(service)),
            None => Err(shared(Type::of::<T>())),
        }
    }
}

/// `build()` refuses every other way to share the instance, but it cannot look into a cast.
#[cold]
fn shared(wanted: Type) -> Error {
    let headline = format_args!(
        "`#[inject(owned)]` cannot move `{wanted}`, because something else holds it too"
    );
    Error::new(ErrorKind::Construction, headline).help(
        "a `provides_with` cast has kept or swapped the `Arc`: write it as `|service| service`",
    )
}
