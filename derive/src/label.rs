//! What the container's messages call a field or a parameter.

use proc_macro2::{Ident, Literal, TokenStream};
use quote::quote;
use syn::ext::IdentExt;
use syn::{Member, Pat};

pub enum Label<'a> {
    Field(Member),
    Parameter(&'a Ident),
    /// A parameter whose pattern has no single name, counted from one.
    Position(usize),
}

impl<'a> Label<'a> {
    /// Sees through a pattern such as `Inject(users)`.
    pub fn of_parameter(pattern: &'a Pat, position: usize) -> Self {
        match pattern {
            Pat::Ident(binding) => Self::Parameter(&binding.ident),
            Pat::TupleStruct(wrapper) if wrapper.elems.len() == 1 => {
                Self::of_parameter(&wrapper.elems[0], position)
            }
            _ => Self::Position(position),
        }
    }

    /// A constant `Input` for `shape`, which finds out whether that names a generic service.
    ///
    /// The trait `NotGeneric` must be in scope.
    pub fn describe(&self, shape: &TokenStream, private: &TokenStream) -> TokenStream {
        let text = |name: &Ident| Literal::string(&name.unraw().to_string());
        let template = quote!(#private::Probe::<#shape, _>::__TEMPLATE);
        match self {
            Self::Field(member) => {
                let name = match member {
                    Member::Named(name) => text(name),
                    Member::Unnamed(index) => Literal::string(&index.index.to_string()),
                };
                quote!(#private::Input::field(&#name, #template))
            }
            Self::Parameter(name) => {
                let name = text(name);
                quote!(#private::Input::parameter(&#name, #template))
            }
            Self::Position(position) => {
                let position = Literal::usize_unsuffixed(*position);
                quote!(#private::Input::position(#position, #template))
            }
        }
    }
}
