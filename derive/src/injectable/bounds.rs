//! The bounds that a generic struct's fields need, so that the struct need not repeat them.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::ToTokens;
use syn::{DeriveInput, Generics, parse_quote};

use super::parse::{Field, Source};

/// The struct's generics, with all that a static type needs.
pub fn of_static(input: &DeriveInput) -> Generics {
    let mut generics = input.generics.clone();
    let predicates = &mut generics.make_where_clause().predicates;
    for name in input.generics.type_params().map(|parameter| &parameter.ident) {
        predicates.push(parse_quote!(#name: 'static));
    }
    for lifetime in input.generics.lifetimes().map(|parameter| &parameter.lifetime) {
        predicates.push(parse_quote!(#lifetime: 'static));
    }
    generics
}

pub fn of_fields(input: &DeriveInput, fields: &[Field<'_>], private: &TokenStream) -> Generics {
    let is_parameter = |ident: &Ident| {
        input.generics.type_params().any(|parameter| parameter.ident == *ident)
            || input.generics.const_params().any(|parameter| parameter.ident == *ident)
    };
    let is_recursive = |ident: &Ident| *ident == input.ident || ident == "Self";

    let mut generics = of_static(input);
    let predicates = &mut generics.make_where_clause().predicates;
    for Field { ty, source, .. } in
        fields.iter().filter(|field| mentions(field.ty.to_token_stream(), &is_parameter))
    {
        match source {
            // A bound on a `Factory` of the struct itself would have to prove itself.
            Source::Shape if mentions(ty.to_token_stream(), &is_recursive) => {}
            Source::Shape => predicates.push(parse_quote!(#ty: #private::Dependency)),
            Source::Clone => predicates
                .push(parse_quote!(#ty: #private::Clone + #private::Send + #private::Sync)),
            Source::Default => predicates.push(parse_quote!(#ty: #private::Default)),
            Source::Value(_) | Source::Arg => {}
        }
    }
    generics
}

fn mentions(tokens: TokenStream, is_wanted: &impl Fn(&Ident) -> bool) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Ident(ident) => is_wanted(&ident),
        TokenTree::Group(group) => mentions(group.stream(), is_wanted),
        TokenTree::Punct(_) | TokenTree::Literal(_) => false,
    })
}
