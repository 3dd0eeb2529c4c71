//! Removes a helper attribute, such as `#[inject]`, from the members of an impl or a trait. Only a
//! derive can declare one, so the compiler would reject those that an attribute macro left in place.

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::quote;

use crate::syntax::{is_punct, map_body, split_at_commas, with_contents};

pub fn helper(item: TokenStream, helper: &str) -> TokenStream {
    map_body(item, |members| from_members(members, helper))
}

/// Leaves function bodies alone, where a derived struct may have options of its own.
fn from_members(members: TokenStream, helper: &str) -> TokenStream {
    let mut kept: Vec<TokenTree> = Vec::new();
    for token in members {
        let TokenTree::Group(group) = &token else {
            kept.push(token);
            continue;
        };
        let contents = match group.delimiter() {
            Delimiter::Bracket if kept.last().is_some_and(|last| is_punct(last, '#')) => {
                let Some(attribute) = from_attribute(group.stream(), helper) else {
                    kept.pop();
                    continue;
                };
                attribute
            }
            Delimiter::Parenthesis | Delimiter::None => from_members(group.stream(), helper),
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
fn from_attribute(attribute: TokenStream, helper: &str) -> Option<TokenStream> {
    match attribute.clone().into_iter().collect::<Vec<_>>().as_slice() {
        [TokenTree::Ident(name), rest @ ..]
            if name == helper && !rest.first().is_some_and(|next| is_punct(next, ':')) =>
        {
            None
        }
        [TokenTree::Ident(name), TokenTree::Group(list)] if name == "cfg_attr" => {
            let mut parts = split_at_commas(list.stream()).into_iter();
            let predicate = parts.next();
            let others: Vec<_> = parts.filter_map(|part| from_attribute(part, helper)).collect();
            (!others.is_empty()).then(|| quote!(#name(#predicate, #(#others),*)))
        }
        [TokenTree::Group(fragment)] if fragment.delimiter() == Delimiter::None => {
            from_attribute(fragment.stream(), helper)
        }
        _ => Some(attribute),
    }
}
