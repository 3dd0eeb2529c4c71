//! `tenon_di`'s `shapes/derived.rs` explains the impls that are written here.
//!
//! Every service of an application pays for what is emitted, so it is one function and one constant
//! however many inputs there are.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{ReturnType, Signature, Type};

use super::input::{Input, Source};
use super::{Recipe, bounds};
use crate::attributes::{Errors, respan};
use crate::label::Label;
use crate::syntax::{bare, impl_parameters};

/// The associated types of the widest of the traits `Shapes1`, `Shapes2` and so on.
const SLOTS: [&str; 8] = ["A", "B", "C", "D", "E", "F", "G", "H"];

/// The widest tuple that is a `Dependency`.
const TUPLE_WIDTH: usize = 16;

/// An input, and the local that holds what was fetched or passed for it.
type Bound<'a> = (&'a Input<'a>, Ident);

/// After an error, the impl is a stub, which keeps the uses of the type from adding more errors.
pub fn impls(recipe: &Recipe<'_>, errors: &Errors, private: &TokenStream) -> TokenStream {
    let Recipe { ty, allowances, .. } = recipe;
    let is_stub = !errors.is_empty();
    let parameters = impl_parameters(recipe.generics);
    let bounds =
        if is_stub { bounds::of_static(recipe) } else { bounds::of_inputs(recipe, private) };
    let header = quote!(#[automatically_derived] impl<#parameters> #private::);
    let subject = quote!(for #ty where #bounds);

    // The locals are hygienic, so that a user's `value` expression cannot see them.
    let local = |position| format_ident!("__input{position}", span = Span::mixed_site());
    let inputs: Vec<Bound<'_>> = recipe.inputs.iter().zip((0_usize..).map(local)).collect();
    let injected: Vec<_> =
        inputs.iter().filter(|(input, _)| input.source.is_injected() && !is_stub).collect();

    let (mut shapes, mut sources, mut patterns) = (TokenStream::new(), Vec::new(), Vec::new());
    for (number, group) in injected.chunks(SLOTS.len()).enumerate() {
        let [declared, fetched] =
            ["Shapes", "Fetched"].map(|name| format_ident!("{name}{}", group.len()));
        let (items, locals) = (shape_items(group, private), group.iter().map(|(_, local)| local));
        shapes.extend(quote!(#header #declared<__TenonMarker, #number> #subject { #items }));
        sources
            .push(quote!(#private::#fetched<Self, <Self as #private::Derived>::Marker, #number>));
        patterns.push(quote!(#private::#fetched(#(#locals),*)));
    }
    let args = || inputs.iter().filter(|(input, _)| matches!(input.source, Source::Arg));
    let args_type = bare_or_tuple(args().map(|(input, _)| input.ty.to_token_stream()).collect());
    let args_pattern = bare_or_tuple(args().map(|(_, local)| local.to_token_stream()).collect());

    let patterns = (&nest(patterns), &args_pattern);
    let inject = match recipe.constructor {
        _ if is_stub => {
            inject((&quote!(_), &quote!(_)), &quote!(#private::unreachable!()), private)
        }
        None => inject(patterns, &struct_literal(&inputs, private), private),
        Some(function) => constructor(function, &inputs, patterns, private),
    };
    let (source, own_bounds) = (nest(sources), bounds::of_static(recipe));
    quote! {
        #errors

        #allowances
        const _: () = {
            struct __TenonMarker;

            #shapes

            impl<#parameters __Marker, __Args> #private::Derived for #ty
            where
                #own_bounds
                (__TenonMarker, #args_type): #private::Same<Is = (__Marker, __Args)>,
            {
                type Marker = __Marker;
                type Args = __Args;
            }

            #header Injectable #subject {
                type Source = #source;
                type Args = <Self as #private::Derived>::Args;

                #inject
            }
        };
    }
}

/// The contents of a `Shapes` impl.
fn shape_items(group: &[&Bound<'_>], private: &TokenStream) -> TokenStream {
    let (mut types, mut described) = (TokenStream::new(), TokenStream::new());
    for ((input, _), slot) in group.iter().zip(SLOTS) {
        let (slot, shape) = (Ident::new(slot, Span::call_site()), input.shape(private));
        let description = input.label.describe(&shape, private);
        let key = input.key.as_ref().map(|key| quote!(.keyed(|| #private::key(#key))));
        types.extend(quote!(type #slot = #shape;));
        described.extend(quote!(#description #key,));
    }
    quote! {
        #types

        const INPUTS: &'static [#private::Input] = {
            use #private::NotGeneric as _;
            &[#described]
        };
    }
}

/// The patterns for an `Injectable`'s `Source` and `Args`.
type Patterns<'a> = (&'a TokenStream, &'a TokenStream);

fn inject((source, args): Patterns<'_>, body: &TokenStream, private: &TokenStream) -> TokenStream {
    let this = quote!(<Self as #private::Injectable>);
    quote! {
        #[inline]
        fn inject(#source: #this::Source, #args: #this::Args) -> #private::Result<Self> {
            #body
        }
    }
}

fn struct_literal(inputs: &[Bound<'_>], private: &TokenStream) -> TokenStream {
    let fields = inputs.iter().filter_map(|bound| {
        let Label::Field(member) = &bound.0.label else { return None };
        let value = value(bound, private);
        Some(quote!(#member: #value))
    });
    quote!(#private::Ok(Self { #(#fields),* }))
}

fn constructor(
    function: &Signature,
    inputs: &[Bound<'_>],
    patterns: Patterns<'_>,
    private: &TokenStream,
) -> TokenStream {
    let (name, values) = (&function.ident, inputs.iter().map(|bound| value(bound, private)));
    let call = quote!(Self::#name(#(#values),*));
    if function.asyncness.is_none() {
        return inject(patterns, &outcome(function, &call, private), private);
    }
    let refusal = quote!(#private::needs_async());
    let inject = inject((&quote!(_), &quote!(_)), &refusal, private);
    let ((source, args), outcome) = (patterns, outcome(function, &quote!(#call.await), private));
    // Located at the name, where a future that is not `Send` is then reported.
    let span = Span::call_site().located_at(name.span());
    let at_name = respan(private, span);
    let future = quote_spanned!(span=> #at_name::Box::pin(async move { #outcome }));
    quote! {
        #inject

        const __ASYNC: #private::Option<#private::AsyncConstructor<Self>> =
            #private::Some(|#source, #args| #future);
    }
}

/// What `call` returns, as a `Result<Self>`.
fn outcome(function: &Signature, call: &TokenStream, private: &TokenStream) -> TokenStream {
    match &function.output {
        ReturnType::Type(_, output) if !is_self(output) => {
            let span = Span::call_site().located_at(output.span());
            let private = respan(private, span);
            let returned = Ident::new("__returned", span.resolved_at(Span::mixed_site()));
            quote_spanned!(span=> { let #returned = #call; #private::Outcome::<Self>::into_result(#returned) })
        }
        _ => quote!(#private::Ok(#call)),
    }
}

fn is_self(ty: &Type) -> bool {
    matches!(bare(ty), Type::Path(ty) if ty.qself.is_none() && ty.path.is_ident("Self"))
}

fn value((input, local): &Bound<'_>, private: &TokenStream) -> TokenStream {
    let ty = input.ty;
    match &input.source {
        Source::Shape | Source::Arg => local.to_token_stream(),
        Source::Lent => quote!(&*#local),
        Source::Clone => quote!(<#ty as #private::Clone>::clone(&#local)),
        Source::Owned => quote!(#local.0),
        Source::Default => quote!(<#ty as #private::Default>::default()),
        Source::Value(value) => value.to_token_stream(),
    }
}

fn bare_or_tuple(mut items: Vec<TokenStream>) -> TokenStream {
    if items.len() == 1 { items.remove(0) } else { quote!((#(#items),*)) }
}

/// As [`bare_or_tuple`], with tuples of tuples if the items are many.
fn nest(items: Vec<TokenStream>) -> TokenStream {
    if items.len() <= TUPLE_WIDTH {
        return bare_or_tuple(items);
    }
    nest(items.chunks(TUPLE_WIDTH).map(|chunk| nest(chunk.to_vec())).collect())
}
