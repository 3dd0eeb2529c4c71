use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;

use super::parse::{Field, Mode};
use crate::attributes::respan;

pub fn accessors(field: &Field<'_>, private: &TokenStream) -> TokenStream {
    let Field { syntax, name, value, mode, loader } = field;
    let visibility = &syntax.vis;
    // Spelled out where possible, because that is what the accessors' docs show.
    let (ty, at_type) = (&syntax.ty, respan(private, syntax.ty.span()));
    let value = value.map_or_else(
        || quote_spanned!(ty.span()=> <#ty as #at_type::HydratedField>::Value),
        ToTokens::to_token_stream,
    );
    let label = name.unraw().to_string();
    // Located in the macro, so that an accessor that goes unused is not the user's dead code.
    let generated = |prefix| format_ident!("{prefix}_{label}", span = Span::call_site());
    let (set, reset) = (generated("set"), generated("reset"));
    let new_value = Ident::new("value", Span::mixed_site());

    let docs: Vec<_> =
        syntax.attrs.iter().filter(|attribute| attribute.path().is_ident("doc")).collect();
    let get_doc = format!("Returns `{label}`, which is loaded on first access.");
    let set_doc = format!("Sets `{label}`, so that its loader does not run.");
    let reset_doc = format!("Forgets `{label}`, so that the next access loads it again.");
    let errors_doc =
        "# Errors\n\nThose of the loader. A failure is not kept: the next access tries again.";

    let (signature, method) = match mode {
        Mode::Infallible => {
            (quote!(#[track_caller] #visibility fn #name(&self) -> &#value), quote!(load_as))
        }
        Mode::Fallible => (
            quote!(#[doc = #errors_doc] #visibility fn #name(&self) -> #private::Result<&#value>),
            quote!(try_load_as),
        ),
        Mode::Async => (
            quote!(#[doc = #errors_doc] #visibility async fn #name(&self) -> #private::Result<&#value>),
            quote!(load_async_as),
        ),
    };
    let stub = quote!(#private::unreachable!());
    let (get, store, forget) =
        loader.as_ref().map_or((stub.clone(), stub.clone(), stub), |loader| {
            let this = quote!(self);
            let method = respan(&method, loader.span());
            let load =
                quote_spanned!(Span::call_site().located_at(loader.span())=> || (#loader)(#this));
            let subject = quote!(&const { #private::Subject::new::<Self>(#private::Some(#label)) });
            let finish = matches!(mode, Mode::Async).then(|| quote!(.await));
            (
                quote!(self.#name.#method(#subject, #load) #finish),
                quote!(self.#name = #private::From::from(#new_value);),
                quote!(self.#name = #private::Default::default();),
            )
        });

    quote! {
        #(#docs)*
        #[doc = ""]
        #[doc = #get_doc]
        #[doc = ""]
        #[inline]
        #signature { #get }

        #(#docs)*
        #[doc = ""]
        #[doc = #set_doc]
        #visibility fn #set(&mut self, #new_value: #value) { #store }

        #(#docs)*
        #[doc = ""]
        #[doc = #reset_doc]
        #visibility fn #reset(&mut self) { #forget }
    }
}
