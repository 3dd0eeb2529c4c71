//! The bounds that a generic type's inputs need, so that its author need not repeat them.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, quote};
use syn::ReturnType;

use super::input::{Input, Source};
use super::{Recipe, loops};
use crate::syntax::{find_ident, predicates, static_bounds};

/// The type's own predicates, and all that it takes to be `'static`.
pub fn of_static(recipe: &Recipe<'_>) -> TokenStream {
    let (own, statics) = (predicates(recipe.generics), static_bounds(recipe.generics));
    quote!(#own #statics)
}

pub fn of_inputs(recipe: &Recipe<'_>, private: &TokenStream) -> TokenStream {
    let mut bounds = of_static(recipe);
    if recipe.generics.params.is_empty() {
        return bounds;
    }
    let is_async = recipe.constructor.is_some_and(|function| function.asyncness.is_some());
    for input in recipe.inputs.iter().filter(|input| is_generic(recipe, input.ty)) {
        bounds.extend(of_input(recipe, input, private));
        // The constructor's future holds its inputs, and may move between threads.
        if is_async {
            let ty = input.ty;
            let sync = matches!(input.source, Source::Lent).then(|| quote!(+ #private::Sync));
            bounds.extend(quote!(#ty: #private::Send #sync,));
        }
    }
    if let Some(function) =
        recipe.constructor.filter(|function| function.generics.params.is_empty())
    {
        bounds.extend(predicates(&function.generics));
        if let ReturnType::Type(_, output) = &function.output
            && find_ident(output, &|name| is_parameter(recipe, name)).is_some()
        {
            bounds.extend(quote!(#output: #private::Outcome<Self>,));
        }
    }
    bounds
}

fn of_input(recipe: &Recipe<'_>, input: &Input<'_>, private: &TokenStream) -> TokenStream {
    let ty = input.ty;
    let shareable = quote!(#private::Send + #private::Sync + 'static);
    match input.source {
        // In these two cases the bound would have to prove itself.
        Source::Shape if loops::may_build_itself(recipe, ty) => TokenStream::new(),
        Source::Shape if loops::closes_a_loop(recipe, ty) => {
            // A macro cannot see the bounds of the loop's other types, so guess `Send + Sync`.
            let names = recipe.generics.type_params().map(|parameter| &parameter.ident);
            let used = names.filter(|&name| find_ident(ty, &|other| other == name).is_some());
            quote!(#(#used: #shareable,)*)
        }
        Source::Shape => quote!(#ty: #private::Dependency,),
        Source::Lent | Source::Owned => quote!(#ty: #shareable,),
        Source::Clone => quote!(#ty: #private::Clone + #shareable,),
        Source::Default => quote!(#ty: #private::Default,),
        Source::Value(_) | Source::Arg => TokenStream::new(),
    }
}

fn is_generic(recipe: &Recipe<'_>, ty: impl ToTokens) -> bool {
    find_ident(ty, &|name| name == "Self" || is_parameter(recipe, name)).is_some()
}

pub fn is_parameter(recipe: &Recipe<'_>, name: &Ident) -> bool {
    recipe.generics.type_params().any(|parameter| parameter.ident == *name)
        || recipe.generics.const_params().any(|parameter| parameter.ident == *name)
}
