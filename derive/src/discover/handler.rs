use proc_macro2::{Delimiter, Group, Span, TokenStream};
use quote::{ToTokens, quote};
use syn::ext::IdentExt;
use syn::{Error, FnArg, ItemFn, Result, Signature};

use super::{record, services};
use crate::attributes::{CratePath, Errors, allowances};
use crate::label::Label;
use crate::syntax::{find_ident, map_body};

const USE_REQUIRE: &str =
    "remove `#[handler]`, and call `services.require::<Arc<T>>()` for each service that it uses";

pub fn expand(arguments: TokenStream, item: TokenStream) -> TokenStream {
    let mut errors = Errors::default();
    let private = CratePath::of_arguments(arguments, "handler", &mut errors).private();
    let Some(function) = errors.check(parse(item.clone())) else { return quote!(#errors #item) };
    let record = requirement(&function.sig, &private);

    // The record goes inside the function, because an impl has no room for one beside it. The body
    // keeps a block of its own, so that what it imports cannot change the parameters' types.
    let item = map_body(item, |body| {
        let mut body = Group::new(Delimiter::Brace, body);
        body.set_span(Span::call_site().located_at(function.block.brace_token.span.join()));
        quote!(#record #body)
    });
    quote!(#errors #item)
}

fn parse(item: TokenStream) -> Result<ItemFn> {
    let function: ItemFn =
        syn::parse2(map_body(item, |_| TokenStream::new())).map_err(|error| {
            let message = "`#[handler]` goes on a function: for a service, write `#[service(..)]`";
            Error::new(error.span(), message)
        })?;
    let Signature { generics, inputs, .. } = &function.sig;
    let generic = format!("a generic function has no one list of services to check: {USE_REQUIRE}");
    if let Some(receiver) = function.sig.receiver() {
        return Err(Error::new_spanned(
            receiver,
            format!("a handler takes no `self`: {USE_REQUIRE}"),
        ));
    }
    if let Some(parameter) = generics.params.first() {
        return Err(Error::new_spanned(parameter, generic));
    }
    match find_ident(inputs, &|name| name == "impl" || name == "Self") {
        Some(keyword) if keyword == "impl" => Err(Error::new_spanned(keyword, generic)),
        Some(keyword) => Err(Error::new_spanned(
            keyword,
            "`#[handler]` cannot see what `Self` is: write the type's name",
        )),
        None => Ok(function),
    }
}

fn requirement(signature: &Signature, private: &TokenStream) -> TokenStream {
    let parameters = (1..).zip(&signature.inputs).filter_map(|(position, parameter)| {
        let FnArg::Typed(parameter) = parameter else { return None };
        let ty = parameter.ty.to_token_stream();
        let conditions = (parameter.attrs.iter()).filter(|attribute| {
            attribute.path().is_ident("cfg") || attribute.path().is_ident("cfg_attr")
        });
        let allowances = allowances(&parameter.attrs);
        let input = Label::of_parameter(&parameter.pat, position).describe(&ty, private);
        Some(quote!(#(#conditions)* #allowances (#input, #private::Parameter::<#ty>::__DECLARE)))
    });
    let (name, services) = (signature.ident.unraw().to_string(), services());
    let needs = syn::Ident::new("__needs", Span::mixed_site());
    let add = quote! {
        use #private::{Ignored as _, NotGeneric as _};
        #private::add_handler(
            #services,
            &#private::concat!(#private::module_path!(), "::", #name),
            |#needs| #private::declare_parameters(#needs, &[#(#parameters),*]),
        );
    };
    record(signature.ident.span(), &services, &add, private)
}
