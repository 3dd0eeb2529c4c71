//! `#[interface]`, which leaves the trait as it is and adds impls beside it.

mod compatibility;
mod header;
pub mod proxy;
mod upcast;

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::meta::ParseNestedMeta;
use syn::{Error, Expr, ItemTrait, Result, Token};

use self::compatibility::is_dyn_compatible;
use crate::attributes::{self, CratePath, Errors};
use crate::configuration::Configuration;
use crate::strip;
use crate::syntax::outline;

const UNKNOWN_OPTION: &str = "unknown option: write `proxy`, `with = path` or `crate = path`";

#[derive(Default)]
struct Options {
    has_proxy: bool,
    module: Option<Expr>,
    path: CratePath,
}

pub fn expand(arguments: TokenStream, item: TokenStream) -> TokenStream {
    let (mut errors, mut options) = (Errors::default(), Options::default());
    if !arguments.is_empty() {
        errors.check(attributes::arguments(arguments, UNKNOWN_OPTION, |option| {
            options.parse(&option)
        }));
    }
    // After a mistake, `proxy` may be among the options that were not read.
    let may_have_proxy = options.has_proxy || !errors.is_empty();
    let impls = match syn::parse2::<ItemTrait>(outline(item.clone())) {
        Ok(syntax) => is_dyn_compatible(&syntax, &mut errors).then(|| impls(&syntax, &options)),
        Err(error) => {
            let message = "`#[interface]` goes on a trait, above any `#[automock]`: for a struct, write `#[derive(Injectable)]`";
            errors.check::<()>(Err(Error::new(error.span(), message)));
            None
        }
    };
    let item = if may_have_proxy { strip::helper(item, "proxy") } else { item };
    quote!(#errors #item #impls)
}

impl Options {
    fn parse(&mut self, option: &ParseNestedMeta<'_>) -> Result<()> {
        let name = option.path.to_token_stream().to_string();
        let is_repeated = match name.as_str() {
            "proxy" if option.input.is_empty() || option.input.peek(Token![,]) => {
                std::mem::replace(&mut self.has_proxy, true)
            }
            "proxy" => return Err(option.error("`proxy` takes no value: write it alone")),
            "with" => self.module.replace(attributes::value(option, "function")?).is_some(),
            _ => return self.path.parse(option, UNKNOWN_OPTION),
        };
        if is_repeated {
            return Err(Error::new_spanned(
                &option.path,
                format!("`{name}` is given twice: keep one"),
            ));
        }
        Ok(())
    }
}

fn impls(syntax: &ItemTrait, options: &Options) -> TokenStream {
    let private = options.path.private();
    let upcasts = Configuration::expand_each(|configuration| {
        upcast::impls(syntax, options.module.as_ref(), configuration, &private)
    });
    let proxies = options.has_proxy.then(|| proxy::request(syntax, &private));
    quote!(#upcasts #proxies)
}
