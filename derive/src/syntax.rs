//! Small operations on tokens and syntax trees, which several macros share.

use proc_macro2::{Delimiter, Group, Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::parse::{ParseStream, Parser};
use syn::{
    Attribute, ConstParam, GenericArgument, GenericParam, Generics, PathArguments, PathSegment,
    Result, Type, TypeParam,
};

/// The members of a trait or an impl with their function bodies emptied, and the rest of `item`.
///
/// Parsing bodies would take most of a macro's time, and fail while one of them is being edited.
pub fn outline(item: TokenStream) -> TokenStream {
    map_body(item, empty_bodies)
}

fn empty_bodies(members: TokenStream) -> TokenStream {
    let mut members: Vec<_> = members.into_iter().collect();
    for position in 0..members.len() {
        let is_const_argument = members
            .get(position + 1)
            .is_some_and(|next| is_punct(next, '>') || is_punct(next, ','));
        if let TokenTree::Group(group) = &mut members[position]
            && group.delimiter() == Delimiter::Brace
            && !is_const_argument
        {
            *group = with_contents(group, TokenStream::new());
        }
    }
    members.into_iter().collect()
}

/// Changes what is between the braces that `item` ends in, if it does.
pub fn map_body(item: TokenStream, change: impl FnOnce(TokenStream) -> TokenStream) -> TokenStream {
    let mut tokens: Vec<_> = item.into_iter().collect();
    if let Some(TokenTree::Group(last)) = tokens.last_mut() {
        match last.delimiter() {
            Delimiter::Brace => *last = with_contents(last, change(last.stream())),
            // A fragment that `macro_rules!` has substituted.
            Delimiter::None => *last = with_contents(last, map_body(last.stream(), change)),
            Delimiter::Parenthesis | Delimiter::Bracket => {}
        }
    }
    tokens.into_iter().collect()
}

/// The attributes that `parse` finds at the start of `tokens`, and the rest.
pub fn split_attributes(
    tokens: TokenStream,
    parse: fn(ParseStream<'_>) -> Result<Vec<Attribute>>,
) -> (Vec<Attribute>, TokenStream) {
    let split = |input: ParseStream<'_>| Ok((parse(input)?, input.parse()?));
    split.parse2(tokens.clone()).unwrap_or((Vec::new(), tokens))
}

pub fn with_contents(group: &Group, contents: TokenStream) -> Group {
    let mut changed = Group::new(group.delimiter(), contents);
    changed.set_span(group.span());
    changed
}

pub fn is_punct(token: &TokenTree, character: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == character)
}

pub fn split_at_commas(tokens: TokenStream) -> Vec<TokenStream> {
    let tokens: Vec<_> = tokens.into_iter().collect();
    let parts = tokens.split(|token| is_punct(token, ',')).filter(|part| !part.is_empty());
    parts.map(|part| part.iter().cloned().collect()).collect()
}

/// The first identifier in `syntax`, at any depth, that is wanted.
pub fn find_ident(syntax: impl ToTokens, is_wanted: &impl Fn(&Ident) -> bool) -> Option<Ident> {
    syntax.into_token_stream().into_iter().find_map(|token| match token {
        TokenTree::Ident(ident) => is_wanted(&ident).then_some(ident),
        TokenTree::Group(group) => find_ident(group.stream(), is_wanted),
        TokenTree::Punct(_) | TokenTree::Literal(_) => None,
    })
}

/// `ty` without the parentheses around it, which `macro_rules!` also adds, invisibly.
pub fn bare(ty: &Type) -> &Type {
    match ty {
        Type::Group(group) => bare(&group.elem),
        Type::Paren(parenthesised) => bare(&parenthesised.elem),
        _ => ty,
    }
}

/// The generic parameters as an impl declares them, each with a comma, so that more can follow.
pub fn impl_parameters(generics: &Generics) -> TokenStream {
    let declare = |parameter: &GenericParam| match parameter {
        GenericParam::Lifetime(lifetime) => quote!(#lifetime,),
        GenericParam::Type(TypeParam { attrs, ident, bounds, .. }) => {
            quote!(#(#attrs)* #ident: #bounds,)
        }
        GenericParam::Const(ConstParam { attrs, ident, ty, .. }) => {
            quote!(#(#attrs)* const #ident: #ty,)
        }
    };
    generics.params.iter().map(declare).collect()
}

/// The predicates of the `where` clause, each with a comma, so that more can follow.
pub fn predicates(generics: &Generics) -> TokenStream {
    let predicates = generics.where_clause.iter().flat_map(|clause| &clause.predicates);
    quote!(#(#predicates,)*)
}

/// The predicates that make every generic parameter `'static`, each with a comma.
pub fn static_bounds(generics: &Generics) -> TokenStream {
    let types = generics.type_params().map(|parameter| &parameter.ident);
    let lifetimes = generics.lifetimes().map(|parameter| &parameter.lifetime);
    quote!(#(#types: 'static,)* #(#lifetimes: 'static,)*)
}

/// The last segment of `ty`, if it is a path.
pub fn last_segment(ty: &Type) -> Option<&PathSegment> {
    let Type::Path(ty) = bare(ty) else { return None };
    ty.path.segments.last()
}

/// What is between the angle brackets of `segment`.
pub fn generic_arguments(segment: &PathSegment) -> impl Iterator<Item = &GenericArgument> {
    let list = match &segment.arguments {
        PathArguments::AngleBracketed(list) => Some(&list.args),
        _ => None,
    };
    list.into_iter().flatten()
}

pub fn type_arguments(segment: &PathSegment) -> impl Iterator<Item = &Type> {
    generic_arguments(segment).filter_map(|argument| match argument {
        GenericArgument::Type(ty) => Some(ty),
        _ => None,
    })
}

/// The first type argument of `ty`, if `ty` is called `wrapper`.
pub fn inside<'a>(wrapper: &str, ty: &'a Type) -> Option<&'a Type> {
    type_arguments(last_segment(ty).filter(|last| last.ident == wrapper)?).next()
}
