//! Evaluates `#[cfg]` and `#[cfg_attr]`, which an attribute macro sees unevaluated inside its item.
//!
//! A macro cannot know whether a predicate holds. So it expands once for each combination of the
//! predicates that it asks about, and the compiler keeps one of the results. Where those may be many,
//! it has the compiler pass the answers to a second macro instead.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{Attribute, Meta};

use crate::syntax::split_at_commas;

#[derive(Default)]
pub struct Configuration {
    assumptions: Vec<Assumption>,
}

struct Assumption {
    predicate: TokenStream,
    holds: bool,
}

impl Configuration {
    /// The items that `expand` gives in each configuration, under that configuration's `#[cfg]`s.
    pub fn expand_each(mut expand: impl FnMut(&mut Self) -> TokenStream) -> TokenStream {
        let mut configuration = Self::default();
        let mut all = TokenStream::new();
        loop {
            let items = expand(&mut configuration);
            let assumptions = &mut configuration.assumptions;
            if assumptions.is_empty() {
                return items;
            }
            all.extend(quote!(#(#assumptions)* const _: () = { #items };));

            while assumptions.pop_if(|last| !last.holds).is_some() {}
            match assumptions.last_mut() {
                Some(last) => last.holds = false,
                None => return all,
            }
        }
    }

    /// Attributes that turn into the answers to all that this configuration has been asked. The
    /// compiler evaluates those of an item before it runs a macro on that item.
    pub fn questions(&self) -> TokenStream {
        let predicates = self.assumptions.iter().map(|assumption| &assumption.predicate);
        quote! {#(
            #[cfg_attr(#predicates, holds(#predicates))]
            #[cfg_attr(not(#predicates), fails(#predicates))]
        )*}
    }

    /// The real configuration, from what [`questions`](Self::questions) has turned into.
    pub fn from_answers(attributes: &[Attribute]) -> Self {
        let answer = |attribute: &Attribute| {
            let list = attribute.meta.require_list().ok()?;
            let holds = list.path.is_ident("holds");
            (holds || list.path.is_ident("fails"))
                .then(|| Assumption { predicate: list.tokens.clone(), holds })
        };
        Self { assumptions: attributes.iter().filter_map(answer).collect() }
    }

    /// The attributes that an item has in this configuration, or `None` if the item is left out.
    pub fn apply(&mut self, attributes: &[Attribute]) -> Option<Vec<Attribute>> {
        let mut applied = Vec::new();
        for attribute in attributes.iter().filter(|attribute| !attribute.path().is_ident("doc")) {
            self.apply_one(attribute.clone(), &mut applied)?;
        }
        Some(applied)
    }

    fn apply_one(&mut self, attribute: Attribute, applied: &mut Vec<Attribute>) -> Option<()> {
        match &attribute.meta {
            Meta::List(list) if list.path.is_ident("cfg") => {
                return self.holds(list.tokens.clone()).then_some(());
            }
            Meta::List(list) if list.path.is_ident("cfg_attr") => {
                let mut parts = split_at_commas(list.tokens.clone()).into_iter();
                if parts.next().is_some_and(|predicate| self.holds(predicate)) {
                    // What does not parse is the compiler's to report.
                    for meta in parts.filter_map(|part| syn::parse2(part).ok()) {
                        self.apply_one(Attribute { meta, ..attribute }, applied)?;
                    }
                }
            }
            _ => applied.push(attribute),
        }
        Some(())
    }

    fn holds(&mut self, predicate: TokenStream) -> bool {
        let text = predicate.to_string();
        if let Some(known) =
            self.assumptions.iter().find(|known| known.predicate.to_string() == text)
        {
            return known.holds;
        }
        self.assumptions.push(Assumption { predicate, holds: true });
        true
    }
}

impl ToTokens for Assumption {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        let Self { predicate, holds } = self;
        tokens.extend(if *holds {
            quote!(#[cfg(#predicate)])
        } else {
            quote!(#[cfg(not(#predicate))])
        });
    }
}
