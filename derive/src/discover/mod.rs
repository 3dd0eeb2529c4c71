//! `#[service]` and `#[handler]`, which each leave a record for `Registry::discover` to find.
//! Without the feature `discover`, `submit!` drops the record.

#[cfg(feature = "discover")]
pub mod handler;
pub mod service;

use proc_macro2::{Span, TokenStream};
use quote::quote;

/// An item that submits a record of `add`, a function that takes the registry.
///
/// `name` is where the name of the service or the handler is written.
fn record(name: Span, add: &TokenStream, private: &TokenStream) -> TokenStream {
    // All that one `macro_rules!` call declares has the location of that call. These order it.
    let [name, attribute] = [name, Span::call_site()].map(Span::unwrap);
    let position = [name.line(), name.column(), attribute.line(), attribute.column()];
    // `inventory` names targets that some compilers do not know yet.
    quote! {
        #[allow(unexpected_cfgs)]
        const _: () = {
            #private::submit! {
                #private::Record::new(#private::module_path!(), [#(#position),*], #add)
            }
        };
    }
}

/// The parameter of a record's function, which the user's expressions cannot see.
fn services() -> syn::Ident {
    syn::Ident::new("__services", Span::mixed_site())
}
