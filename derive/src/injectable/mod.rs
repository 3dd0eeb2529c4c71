mod bounds;
mod expand;
mod parse;

use proc_macro2::TokenStream;
use quote::quote;
use syn::DeriveInput;

use crate::attributes::{CratePath, Errors};

pub fn derive(input: &DeriveInput) -> TokenStream {
    let mut errors = Errors::default();
    let private = CratePath::of_struct(&input.attrs, "inject", &mut errors).private();
    let fields = parse::fields(input, &mut errors);
    if errors.is_empty() {
        return expand::implementation(input, &fields, &private);
    }
    let stub = expand::stub(input, &fields, &private);
    quote!(#errors #stub)
}
