//! The pieces of an impl for every implementor of a trait, which generated code calls `__Service`.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{ToTokens, format_ident};
use syn::{GenericParam, Generics, Type, TypeParamBound, WherePredicate};

use crate::syntax::with_contents;

/// The names of the traits in `where Self: ..`.
pub fn bounds_on_self(generics: &Generics) -> impl Iterator<Item = &Ident> {
    let predicates = generics.where_clause.iter().flat_map(|clause| &clause.predicates);
    let on_self = predicates.filter_map(|predicate| {
        let WherePredicate::Type(predicate) = predicate else { return None };
        matches!(&predicate.bounded_ty, Type::Path(ty) if ty.path.is_ident("Self"))
            .then_some(&predicate.bounds)
    });
    on_self.flatten().filter_map(|bound| match bound {
        TypeParamBound::Trait(bound) => bound.path.segments.last().map(|last| &last.ident),
        _ => None,
    })
}

/// A generic parameter, as it is passed on.
pub fn argument(parameter: &GenericParam) -> TokenStream {
    match parameter {
        GenericParam::Lifetime(parameter) => parameter.lifetime.to_token_stream(),
        GenericParam::Type(syn::TypeParam { ident, .. })
        | GenericParam::Const(syn::ConstParam { ident, .. }) => ident.to_token_stream(),
    }
}

/// In the trait's bounds `Self` is the implementor, but in the impl it would be the type that the impl is for.
pub fn for_implementor(tokens: TokenStream) -> TokenStream {
    let rename = |token| match token {
        TokenTree::Ident(ident) if ident == "Self" => format_ident!("__Service").into(),
        TokenTree::Group(group) => with_contents(&group, for_implementor(group.stream())).into(),
        other => other,
    };
    tokens.into_iter().map::<TokenTree, _>(rename).collect()
}
