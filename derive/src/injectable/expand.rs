//! `tenon_di`'s `shapes/derived.rs` explains the impls that are written here.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{DeriveInput, Generics, Member, parse_quote};

use super::bounds;
use super::parse::{Field, Source};
use crate::attributes::respan;

/// The widest tuple that is a `Dependency`.
const TUPLE_WIDTH: usize = 16;

pub fn implementation(
    input: &DeriveInput,
    fields: &[Field<'_>],
    private: &TokenStream,
) -> TokenStream {
    let generics = bounds::of_fields(input, fields, private);
    let injected = || fields.iter().enumerate().filter(|(_, field)| field.source.is_injected());

    let field_impls =
        injected().map(|(position, field)| field_impl(input, &generics, position, field, private));
    let source = nest(
        injected()
            .map(|(position, _)| quote!(#private::Field<Self, __TenonMarker, #position>))
            .collect(),
    );
    let source_pattern =
        nest(injected().map(|(position, _)| binding(position).into_token_stream()).collect());
    let args_pattern = arguments(fields, |position, _| binding(position).into_token_stream());
    let initialisers =
        fields.iter().enumerate().map(|(position, field)| initialiser(position, field, private));

    let inject = quote! {
        fn inject(
            #source_pattern: <Self as #private::Derived<__TenonMarker>>::Source,
            #args_pattern: <Self as #private::Derived<__TenonMarker>>::Args,
        ) -> Self {
            Self { #(#initialisers,)* }
        }
    };
    let derived = derived_impl(input, &generics, fields, &source, &inject, private);
    forward(input, &quote!(#(#field_impls)* #derived), private)
}

/// Keeps the uses of the struct from adding errors to the one that was reported.
pub fn stub(input: &DeriveInput, fields: &[Field<'_>], private: &TokenStream) -> TokenStream {
    let inject = quote! {
        fn inject(_: (), _: <Self as #private::Derived<__TenonMarker>>::Args) -> Self {
            #private::unreachable!()
        }
    };
    forward(
        input,
        &derived_impl(input, &bounds::of_static(input), fields, &quote!(()), &inject, private),
        private,
    )
}

fn field_impl(
    input: &DeriveInput,
    generics: &Generics,
    position: usize,
    field: &Field<'_>,
    private: &TokenStream,
) -> TokenStream {
    let (name, ty) = (&input.ident, field.ty);
    let (impl_generics, type_generics, where_clause) = generics.split_for_impl();
    let at_type = respan(private, ty.span());
    let shape = match field.source {
        Source::Clone => quote_spanned!(ty.span()=> #at_type::Arc<#ty>),
        _ => ty.to_token_stream(),
    };
    let label = match &field.member {
        Member::Named(name) => name.unraw().to_string(),
        Member::Unnamed(index) => index.index.to_string(),
    };
    let key = field.key.as_ref().map(|key| quote!(.keyed(#key)));
    let template =
        quote_spanned!(ty.span()=> #at_type::Probe::<#shape, _>(#at_type::PhantomData).template());
    quote! {
        #[automatically_derived]
        impl #impl_generics #private::FieldAt<__TenonMarker, #position> for #name #type_generics #where_clause {
            type Shape = #shape;

            fn describe() -> #private::FieldInfo {
                use #private::NotGeneric as _;
                #private::FieldInfo::new(&#label, #template) #key
            }
        }
    }
}

fn derived_impl(
    input: &DeriveInput,
    generics: &Generics,
    fields: &[Field<'_>],
    source: &TokenStream,
    inject: &TokenStream,
    private: &TokenStream,
) -> TokenStream {
    let name = &input.ident;
    let (impl_generics, type_generics, where_clause) = generics.split_for_impl();
    let args = arguments(fields, |_, field| field.ty.to_token_stream());
    quote! {
        #[automatically_derived]
        impl #impl_generics #private::Derived<__TenonMarker> for #name #type_generics #where_clause {
            type Source = #source;
            type Args = #args;

            #[inline]
            #inject
        }
    }
}

/// Adds the public impl to the private `impls`.
fn forward(input: &DeriveInput, impls: &TokenStream, private: &TokenStream) -> TokenStream {
    let name = &input.ident;
    let (_, type_generics, _) = input.generics.split_for_impl();
    let derived = quote!(<Self as #private::Derived<__M>>);
    let (source, args) =
        (Ident::new("__source", Span::mixed_site()), Ident::new("__args", Span::mixed_site()));

    let mut generics = input.generics.clone();
    generics.params.push(parse_quote!(__M));
    let predicates = &mut generics.make_where_clause().predicates;
    predicates.push(parse_quote!(__TenonMarker: #private::Same<Is = __M>));
    predicates.push(parse_quote!(Self: #private::Derived<__M>));
    let (impl_generics, _, where_clause) = generics.split_for_impl();

    quote! {
        const _: () = {
            struct __TenonMarker;

            #impls

            #[automatically_derived]
            impl #impl_generics #private::Injectable for #name #type_generics #where_clause {
                type Source = #derived::Source;
                type Args = #derived::Args;

                #[inline]
                fn inject(#source: #derived::Source, #args: #derived::Args) -> #private::Result<Self> {
                    #private::Ok(#derived::inject(#source, #args))
                }
            }
        };
    }
}

fn initialiser(position: usize, field: &Field<'_>, private: &TokenStream) -> TokenStream {
    let (member, ty, binding) = (&field.member, field.ty, binding(position));
    let value = match &field.source {
        Source::Shape => quote!(#binding.0),
        Source::Clone => quote!(<#ty as #private::Clone>::clone(&#binding.0)),
        Source::Default => quote!(<#ty as #private::Default>::default()),
        Source::Value(value) => value.to_token_stream(),
        Source::Arg => binding.into_token_stream(),
    };
    quote!(#member: #value)
}

/// A local that a user's `value` expression cannot see.
fn binding(position: usize) -> Ident {
    format_ident!("__field{position}", span = Span::mixed_site())
}

/// One argument bare, and any other number as a tuple.
fn arguments(fields: &[Field<'_>], each: impl Fn(usize, &Field<'_>) -> TokenStream) -> TokenStream {
    let args = fields.iter().enumerate().filter(|(_, field)| matches!(field.source, Source::Arg));
    match args.map(|(position, field)| each(position, field)).collect::<Vec<_>>().as_slice() {
        [only] => only.clone(),
        args => quote!((#(#args,)*)),
    }
}

/// A tuple of `items`, or of tuples of them if they are many.
fn nest(items: Vec<TokenStream>) -> TokenStream {
    if items.len() <= TUPLE_WIDTH {
        return quote!((#(#items,)*));
    }
    nest(items.chunks(TUPLE_WIDTH).map(|chunk| nest(chunk.to_vec())).collect())
}
