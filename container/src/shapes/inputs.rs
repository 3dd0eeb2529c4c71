//! The injected fields of a derived struct, or parameters of a constructor, as one dependency.
//!
//! A type compiles one `declare`, `link` and `fetch` for each group of up to eight inputs, and
//! nothing for each input. [`derived`](super::derived) explains the marker `M`.

#![expect(missing_debug_implementations, missing_docs, reason = "users never see these items")]

use crate::error::Result;
use crate::model::{AnyKey, Key, Label};
use crate::register::{Dependency, Needs, Template};
use crate::resolve::{Context, Linker};

/// What is known of a field or a parameter beside its shape.
pub struct Input {
    pub(crate) label: Label,
    pub(crate) template: Option<Template>,
    key: Option<fn() -> InputKey>,
}

impl Input {
    #[must_use]
    pub const fn field(name: &'static &'static str, template: Option<Template>) -> Self {
        Self { label: Label::Field(name), template, key: None }
    }

    #[must_use]
    pub const fn parameter(name: &'static &'static str, template: Option<Template>) -> Self {
        Self { label: Label::NamedParameter(name), template, key: None }
    }

    #[must_use]
    pub const fn position(position: u8, template: Option<Template>) -> Self {
        Self { label: Label::Parameter(position), template, key: None }
    }

    #[must_use]
    pub const fn keyed(self, key: fn() -> InputKey) -> Self {
        Self { key: Some(key), ..self }
    }
}

pub struct InputKey(Key);

pub fn key(key: impl AnyKey + Clone + 'static) -> InputKey {
    InputKey(Key::new(key))
}

fn declare_inputs(needs: &mut Needs, inputs: &[Input], shapes: &[fn(&mut Needs)]) {
    needs.reserve(inputs.len());
    for (input, &declare) in inputs.iter().zip(shapes) {
        needs.input(input.label, input.key.map(|key| key().0), input.template, declare);
    }
}

// Written out, because the error for a field that is no `Dependency` quotes these bounds.

pub trait Shapes1<M, const GROUP: usize>: 'static {
    type A: Dependency;
    const INPUTS: &'static [Input];
}

pub trait Shapes2<M, const GROUP: usize>: 'static {
    type A: Dependency;
    type B: Dependency;
    const INPUTS: &'static [Input];
}

pub trait Shapes3<M, const GROUP: usize>: 'static {
    type A: Dependency;
    type B: Dependency;
    type C: Dependency;
    const INPUTS: &'static [Input];
}

pub trait Shapes4<M, const GROUP: usize>: 'static {
    type A: Dependency;
    type B: Dependency;
    type C: Dependency;
    type D: Dependency;
    const INPUTS: &'static [Input];
}

pub trait Shapes5<M, const GROUP: usize>: 'static {
    type A: Dependency;
    type B: Dependency;
    type C: Dependency;
    type D: Dependency;
    type E: Dependency;
    const INPUTS: &'static [Input];
}

pub trait Shapes6<M, const GROUP: usize>: 'static {
    type A: Dependency;
    type B: Dependency;
    type C: Dependency;
    type D: Dependency;
    type E: Dependency;
    type F: Dependency;
    const INPUTS: &'static [Input];
}

pub trait Shapes7<M, const GROUP: usize>: 'static {
    type A: Dependency;
    type B: Dependency;
    type C: Dependency;
    type D: Dependency;
    type E: Dependency;
    type F: Dependency;
    type G: Dependency;
    const INPUTS: &'static [Input];
}

pub trait Shapes8<M, const GROUP: usize>: 'static {
    type A: Dependency;
    type B: Dependency;
    type C: Dependency;
    type D: Dependency;
    type E: Dependency;
    type F: Dependency;
    type G: Dependency;
    type H: Dependency;
    const INPUTS: &'static [Input];
}

/// Defines the fetched values of a group, which are an `Injectable`'s `Source`.
macro_rules! fetched {
    ($Fetched:ident of $Shapes:ident: $($Slot:ident $position:tt)*) => {
        pub struct $Fetched<T: $Shapes<M, GROUP>, M, const GROUP: usize>($(pub T::$Slot),*);

        #[diagnostic::do_not_recommend]
        impl<T: $Shapes<M, GROUP>, M: 'static, const GROUP: usize> Dependency
            for $Fetched<T, M, GROUP>
        {
            type Link = ($(<T::$Slot as Dependency>::Link,)*);

            fn declare(needs: &mut Needs) {
                declare_inputs(needs, T::INPUTS, &[$(T::$Slot::declare),*]);
            }

            fn link(linker: &mut Linker<'_>) -> Self::Link {
                ($(T::$Slot::link(linker),)*)
            }

            #[inline]
            fn fetch(link: &Self::Link, context: Context<'_>) -> Result<Self> {
                // A `?` would compile more functions for each type that it is used on.
                Ok(Self($(match T::$Slot::fetch(&link.$position, context) {
                    Ok(input) => input,
                    Err(error) => return Err(error),
                }),*))
            }
        }
    };
}

fetched!(Fetched1 of Shapes1: A 0);
fetched!(Fetched2 of Shapes2: A 0 B 1);
fetched!(Fetched3 of Shapes3: A 0 B 1 C 2);
fetched!(Fetched4 of Shapes4: A 0 B 1 C 2 D 3);
fetched!(Fetched5 of Shapes5: A 0 B 1 C 2 D 3 E 4);
fetched!(Fetched6 of Shapes6: A 0 B 1 C 2 D 3 E 4 F 5);
fetched!(Fetched7 of Shapes7: A 0 B 1 C 2 D 3 E 4 F 5 G 6);
fetched!(Fetched8 of Shapes8: A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7);
