//! `#[derive(Injectable)]` and `#[injectable]`. Each parses its item into a [`Recipe`], and from
//! there on they are one macro.

mod bounds;
mod constructor;
mod expand;
mod fields;
mod history;
mod input;
mod loops;
mod mention;

use proc_macro2::{Ident, TokenStream};
use quote::quote;
use syn::{DeriveInput, Generics, ItemImpl, Signature};

use self::input::Input;
use crate::attributes::{CratePath, Errors};
use crate::configuration::Configuration;
use crate::strip;
use crate::syntax::outline;

/// How a type is built.
struct Recipe<'a> {
    /// The type, with its generic arguments.
    ty: TokenStream,
    /// The type's own name, if it is written as a path.
    name: Option<&'a Ident>,
    generics: &'a Generics,
    inputs: Vec<Input<'a>>,
    /// The function that takes the inputs. Without one, they are the struct's fields.
    constructor: Option<&'a Signature>,
    /// The `#[allow]`s for the generated code.
    allowances: TokenStream,
}

pub fn derive(syntax: &DeriveInput) -> TokenStream {
    let mut errors = Errors::default();
    let private = CratePath::of_struct(&syntax.attrs, "inject", &mut errors).private();
    let recipe = fields::recipe(syntax, &mut errors);
    expand::impls(&recipe, &errors, &private)
}

pub fn attribute(arguments: TokenStream, item: TokenStream) -> TokenStream {
    let mut errors = Errors::default();
    let private = CratePath::of_arguments(arguments, "injectable", &mut errors).private();
    let syntax = match syn::parse2::<ItemImpl>(outline(item.clone())) {
        Ok(syntax) => syntax,
        Err(error) => return misplaced(item, &error, &private),
    };
    let impls = if let Some((_, path, _)) = &syntax.trait_ {
        errors.push(path, "`#[injectable]` goes on the impl that has the constructor, not on a trait's: move it to `impl Type { fn new(..) }`");
        None
    } else {
        Some(Configuration::expand_each(|configuration| {
            let mut errors = Errors::default();
            let recipe = constructor::recipe(&syntax, configuration, &mut errors);
            expand::impls(&recipe, &errors, &private)
        }))
    };
    let item = if constructor::has_options(&syntax) { strip::helper(item, "inject") } else { item };
    quote!(#errors #item #impls)
}

fn misplaced(item: TokenStream, error: &syn::Error, private: &TokenStream) -> TokenStream {
    let mut errors = Errors::default();
    let message = "`#[injectable]` goes on an impl that has a constructor: to fill a struct's fields, write `#[derive(Injectable)]`";
    errors.check::<()>(Err(syn::Error::new(error.span(), message)));
    let stripped = strip::helper(item.clone(), "inject");
    let Ok(syntax) = syn::parse2(item) else { return quote!(#errors #stripped) };
    let stub = expand::impls(&fields::recipe(&syntax, &mut Errors::default()), &errors, private);
    quote!(#stub #stripped)
}
