use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::Expr;
use syn::ext::IdentExt;
use syn::spanned::Spanned;

use super::parse::{Field, Mode};
use crate::attributes::respan;

const ERRORS: &str =
    "# Errors\n\nThose of the loader. A failure is not kept: the next access tries again.";

pub fn accessors(field: &Field<'_>, private: &TokenStream) -> TokenStream {
    let Field { syntax, name, value, mode, loader } = field;
    let (visibility, ty, label) = (&syntax.vis, &syntax.ty, name.unraw().to_string());
    // Whatever needs `HydratedField` is located at the type, so that a wrong one is one error.
    let at_type = respan(private, ty.span());
    let hydrated = quote_spanned!(ty.span()=> <#ty as #at_type::HydratedField>);
    let [of, holding, empty] = ["of", "holding", "empty"].map(|function| {
        let function = Ident::new(function, ty.span());
        quote_spanned!(ty.span()=> #hydrated::#function)
    });
    // Spelled out where possible, because that is what the accessors' docs show.
    let value = value
        .map_or_else(|| quote_spanned!(ty.span()=> #hydrated::Value), ToTokens::to_token_stream);

    let lent = quote_spanned!(ty.span()=> &#value);
    let new_value = Ident::new("value", ty.span());
    let own_field = quote!(&self.#name);
    let cell = quote_spanned!(ty.span()=> #of(#own_field));

    // Located in the macro, so that an accessor that goes unused is not the user's dead code.
    let [set, reset] =
        ["set", "reset"].map(|verb| format_ident!("{verb}_{label}", span = Span::call_site()));
    let getter = match mode {
        Mode::Infallible => quote!(#[track_caller] #visibility fn #name(&self) -> #lent),
        Mode::Fallible => {
            quote!(#[doc = #ERRORS] #visibility fn #name(&self) -> #private::Result<#lent>)
        }
        Mode::Async => {
            quote!(#[doc = #ERRORS] #visibility async fn #name(&self) -> #private::Result<#lent>)
        }
    };
    let load = loader.as_ref().map_or_else(
        || quote!(#private::unreachable!()),
        |loader| {
            let subject = quote!(&const { #private::Subject::new::<Self>(#private::Some(#label)) });
            load(&cell, &subject, *mode, loader)
        },
    );

    let own_docs = syntax.attrs.iter().filter(|attribute| attribute.path().is_ident("doc"));
    let own_docs = quote!(#(#own_docs)* #[doc = ""]);
    let get_doc = format!("Returns `{label}`, which is loaded on first access.");
    let set_doc = format!("Sets `{label}`, so that its loader does not run.");
    let reset_doc = format!("Forgets `{label}`, so that the next access loads it again.");
    quote! {
        #own_docs
        #[doc = #get_doc]
        #[doc = ""]
        #[inline]
        #getter { #load }

        #own_docs
        #[doc = #set_doc]
        #visibility fn #set(&mut self, #new_value: #value) {
            self.#name = #holding(#new_value);
        }

        #own_docs
        #[doc = #reset_doc]
        #visibility fn #reset(&mut self) {
            self.#name = #empty();
        }
    }
}

/// The call that loads `field`, located so that a wrong signature is an error on the loader.
fn load(field: &TokenStream, subject: &TokenStream, mode: Mode, loader: &Expr) -> TokenStream {
    let (this, span) = (quote!(self), Span::call_site().located_at(loader.span()));
    let call = quote_spanned!(span=> (#loader)(#this));
    match mode {
        Mode::Infallible => quote_spanned!(span=> #field.load_as(#subject, || #call)),
        Mode::Fallible => quote_spanned!(span=> #field.try_load_as(#subject, || #call)),
        Mode::Async => {
            quote_spanned!(span=> #field.load_async_as(#subject, || async { #call.await }).await)
        }
    }
}
