mod expand;
mod parse;

use proc_macro2::TokenStream;
use quote::quote;
use syn::DeriveInput;

use crate::attributes::{CratePath, Errors, allowances};

pub fn derive(input: &DeriveInput) -> TokenStream {
    let mut errors = Errors::default();
    let private = CratePath::of_struct(&input.attrs, "hydrate", &mut errors).private();
    let fields = parse::fields(input, &mut errors);
    let accessors = fields.iter().map(|field| expand::accessors(field, &private));

    let name = &input.ident;
    let allowances =
        allowances(input.attrs.iter().chain(fields.iter().flat_map(|field| &field.syntax.attrs)));
    let (impl_generics, type_generics, where_clause) = input.generics.split_for_impl();
    quote! {
        #errors

        #allowances
        impl #impl_generics #name #type_generics #where_clause {
            #(#accessors)*
        }
    }
}
