use super::Dependency;
use crate::model::Seal;

/// The parameters of a function, as a tuple of 0 to 16 [`Dependency`] shapes.
///
/// This trait is sealed.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a tuple of up to 16 dependency shapes")]
pub trait Parameters: Dependency {
    #[doc(hidden)]
    const SEAL: Seal;
}

/// A function that can be a factory: an `Fn` of 0 to 16 parameters, here the tuple `P`.
///
/// This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be a factory",
    label = "not a function of dependencies",
    note = "pass a function or an `Fn` closure with up to 16 parameters, each with its type: `|config: Arc<Config>| ..`",
    note = "to register a value that you already have, use `services.instance(value)`"
)]
pub trait Constructor<P>: Send + Sync + 'static {
    /// What the function returns.
    type Output;

    #[doc(hidden)]
    fn construct(&self, parameters: P, _: Seal) -> Self::Output;
}

/// A function that `call` can run: an `FnOnce` of 0 to 16 parameters, here the tuple `P`.
///
/// This trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be called with dependencies",
    label = "not a function of dependencies",
    note = "pass a function or a closure with up to 16 parameters, each with its type: `|config: Arc<Config>| ..`"
)]
pub trait Callable<P> {
    /// What the function returns.
    type Output;

    #[doc(hidden)]
    fn invoke(self, parameters: P, _: Seal) -> Self::Output;
}

macro_rules! function {
    ($($Parameter:ident $position:tt)*) => {
        // With this as the bound, an error names the one parameter that is no shape.
        impl<$($Parameter: Dependency),*> Parameters for ($($Parameter,)*) {
            const SEAL: Seal = Seal;
        }

        impl<Function, R, $($Parameter),*> Constructor<($($Parameter,)*)> for Function
        where
            Function: Fn($($Parameter),*) -> R + Send + Sync + 'static,
        {
            type Output = R;

            #[inline]
            fn construct(&self, parameters: ($($Parameter,)*), seal: Seal) -> R {
                self.invoke(parameters, seal)
            }
        }

        impl<Function, R, $($Parameter),*> Callable<($($Parameter,)*)> for Function
        where
            Function: FnOnce($($Parameter),*) -> R,
        {
            type Output = R;

            #[inline]
            #[allow(unused_variables, reason = "the empty tuple")]
            fn invoke(self, parameters: ($($Parameter,)*), _: Seal) -> R {
                self($(parameters.$position),*)
            }
        }
    };
}

/// Invokes `$each!` with the type parameters and positions of each tuple of 0 to 16 elements.
macro_rules! for_all_tuples {
    ($each:ident) => {
        for_all_tuples!($each [] A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8 J 9 K 10 L 11 M 12 N 13 O 14 P 15);
    };
    ($each:ident [$($done:tt)*]) => {
        $each!($($done)*);
    };
    ($each:ident [$($done:tt)*] $Next:ident $position:tt $($rest:tt)*) => {
        $each!($($done)*);
        for_all_tuples!($each [$($done)* $Next $position] $($rest)*);
    };
}
pub(crate) use for_all_tuples;

for_all_tuples!(function);
