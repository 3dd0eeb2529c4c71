//! Removes `#[inject]` from an impl. Only a derive can declare a helper attribute, so the compiler
//! would reject the ones that `#[injectable]` left in place.

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::quote;

use crate::syntax::{is_punct, map_body, split_at_commas, with_contents};

pub fn options(item: TokenStream) -> TokenStream {
    map_body(item, from_members)
}

/// Leaves function bodies alone, where a derived struct may have options of its own.
fn from_members(members: TokenStream) -> TokenStream {
    let mut kept: Vec<TokenTree> = Vec::new();
    for token in members {
        let TokenTree::Group(group) = &token else {
            kept.push(token);
            continue;
        };
        let contents = match group.delimiter() {
            Delimiter::Bracket if kept.last().is_some_and(|last| is_punct(last, '#')) => {
                let Some(attribute) = from_attribute(group.stream()) else {
                    kept.pop();
                    continue;
                };
                attribute
            }
            Delimiter::Parenthesis | Delimiter::None => from_members(group.stream()),
            Delimiter::Bracket | Delimiter::Brace => {
                kept.push(token);
                continue;
            }
        };
        kept.push(with_contents(group, contents).into());
    }
    kept.into_iter().collect()
}

/// What is left of the contents of `#[..]`, if anything.
fn from_attribute(attribute: TokenStream) -> Option<TokenStream> {
    match attribute.clone().into_iter().collect::<Vec<_>>().as_slice() {
        [TokenTree::Ident(name), rest @ ..]
            if name == "inject" && !rest.first().is_some_and(|next| is_punct(next, ':')) =>
        {
            None
        }
        [TokenTree::Ident(name), TokenTree::Group(list)] if name == "cfg_attr" => {
            let mut parts = split_at_commas(list.stream()).into_iter();
            let predicate = parts.next();
            let others: Vec<_> = parts.filter_map(from_attribute).collect();
            (!others.is_empty()).then(|| quote!(#name(#predicate, #(#others),*)))
        }
        [TokenTree::Group(fragment)] if fragment.delimiter() == Delimiter::None => {
            from_attribute(fragment.stream())
        }
        _ => Some(attribute),
    }
}
