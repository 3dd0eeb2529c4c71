use proc_macro2::{Delimiter, Group, Span, TokenStream};
use quote::{ToTokens, quote};
use syn::ext::IdentExt;
use syn::{Attribute, Error, FnArg, ItemFn, Pat, Result, Signature, Type};

use super::{record, services};
use crate::attributes::{CratePath, Errors, allowances};
use crate::label::Label;
use crate::syntax::{bare, find_ident, map_body, split_attributes};

const USE_REQUIRE: &str =
    "remove `#[handler]`, and call `services.require::<Arc<T>>()` for each service that it uses";

pub fn expand(arguments: TokenStream, item: TokenStream) -> TokenStream {
    let mut errors = Errors::default();
    let private = CratePath::of_arguments(arguments, "handler", &mut errors).private();
    let Some(function) = errors.check(parse(item.clone())) else { return quote!(#errors #item) };
    let record = errors.is_empty().then(|| requirement(&function.sig, &private));

    // The record goes inside the function, because an impl has no room for one beside it. The body
    // keeps a block of its own, so that what it imports cannot change the parameters' types.
    let item = map_body(item, |body| {
        let (inner_attributes, body) = split_attributes(body, Attribute::parse_inner);
        let mut body = Group::new(Delimiter::Brace, body);
        body.set_span(Span::call_site().located_at(function.block.brace_token.span.join()));
        quote!(#(#inner_attributes)* #record #body)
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
    let mut parameters = Vec::new();
    for (position, parameter) in (1..).zip(&signature.inputs) {
        let FnArg::Typed(parameter) = parameter else { continue };
        let conditions = (parameter.attrs.iter()).filter(|attribute| {
            attribute.path().is_ident("cfg") || attribute.path().is_ident("cfg_attr")
        });
        let allowances = allowances(&parameter.attrs);
        let attributes = quote!(#(#conditions)* #allowances);
        for (pattern, ty) in extractors(&parameter.pat, &parameter.ty) {
            let ty = ty.to_token_stream();
            let input = Label::of_parameter(pattern, position).describe(&ty, private);
            parameters.push(quote!(#attributes (#input, #private::Parameter::<#ty>::__DECLARE)));
        }
    }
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
    record(signature.ident.span(), &quote!(|#services| { #add }), private)
}

/// The extractors that a parameter consists of, each with the nearest pattern that binds it.
fn extractors<'a>(pattern: &'a Pat, ty: &'a Type) -> Vec<(&'a Pat, &'a Type)> {
    let Type::Tuple(tuple) = bare(ty) else { return vec![(pattern, ty)] };
    let part = |position| match pattern {
        Pat::Tuple(parts) if parts.elems.len() == tuple.elems.len() => &parts.elems[position],
        whole => whole,
    };
    tuple
        .elems
        .iter()
        .enumerate()
        .flat_map(|(position, ty)| extractors(part(position), ty))
        .collect()
}
