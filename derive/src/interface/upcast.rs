//! Writes the impls of `Interface`.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, format_ident, quote};
use syn::{Expr, ItemTrait, TraitItem};

use super::header::{argument, bounds_on_self, for_implementor};
use crate::attributes::allowances;
use crate::configuration::Configuration;
use crate::syntax::{impl_parameters, predicates, static_bounds};

pub fn impls(
    syntax: &ItemTrait,
    module: Option<&Expr>,
    configuration: &mut Configuration,
    private: &TokenStream,
) -> TokenStream {
    let mut allowed = allowances(&syntax.attrs);
    let mut parameters = for_implementor(impl_parameters(&syntax.generics));
    let mut arguments: Vec<_> = syntax.generics.params.iter().map(argument).collect();
    let mut statics = static_bounds(&syntax.generics);
    for item in &syntax.items {
        if let TraitItem::Type(associated) = item
            && !bounds_on_self(&associated.generics).any(implies_sized)
            && let Some(attributes) = configuration.apply(&associated.attrs)
        {
            let (name, parameter) =
                (&associated.ident, format_ident!("__Type{}", associated.ident));
            allowed.extend(allowances(&attributes));
            parameters.extend(quote!(#parameter: ?#private::Sized,));
            statics.extend(quote!(#parameter: 'static,));
            arguments.push(quote!(#name = #parameter));
        }
    }
    let name = &syntax.ident;
    let bound = quote!(#name<#(#arguments),*>);
    let mut predicates = for_implementor(predicates(&syntax.generics));
    // What a module registers is `'static`, and so is every trait object that can be provided.
    predicates.extend(module.map(|_| statics));
    let module = module.map(|function| {
        let function = for_implementor(function.to_token_stream());
        // The binding has a function that is no module reported as just that.
        quote! {
            const __MODULE: #private::Option<fn(&mut #private::Registry)> = {
                let __module: fn(&mut #private::Registry) = #function;
                #private::Some(__module)
            };
        }
    });

    // All that the impls have in common is quoted once, because macros run unoptimised.
    let before =
        quote!(#allowed #[automatically_derived] impl<#parameters __Service: 'static + #bound);
    let between = quote!(> #private::Interface<__Service> for dyn #bound);
    let after = quote! {
        where #predicates {
            #module

            #[inline]
            fn upcast(__service: #private::Arc<__Service>) -> #private::Arc<Self> {
                __service
            }
        }
    };
    // Spelling out an auto trait makes another type, even if the trait has it as a supertrait.
    let (send, sync) = (quote!(+ #private::Send), quote!(+ #private::Sync));
    quote! {
        #before #between #after
        #before #send #between #send #after
        #before #sync #between #sync #after
        #before #send #sync #between #send #sync #after
    }
}

fn implies_sized(bound: &Ident) -> bool {
    ["Sized", "Clone", "Copy", "Default"].iter().any(|name| bound == name)
}
