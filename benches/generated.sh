# Generates programs of many services, whose compilation `benches/compile-cost`, `.ci/fixed-size`
# and `.ci/functions-per-service` measure. Source this file in the root of the checkout.
#
# Each service is a singleton behind its own trait, with three `Arc<dyn Trait>` dependencies. The
# program resolves the last one, which needs all the others. The wiring `tenon-di` derives the
# services, and `constructors` gives each a `new` under `#[injectable]`.

checkout=$PWD
generated=$(realpath -m "${CARGO_TARGET_DIR:-target}")/generated
export CARGO_TARGET_DIR=$generated/target CARGO_INCREMENTAL=0

# Usage: enter_project WIRING
# Changes to that wiring's package, which is kept so that its dependencies stay compiled.
enter_project() {
  local dependency=""
  case $1 in
    tenon-di | constructors) dependency="tenon-di = { path = \"$checkout/container\" }" ;;
    more-di) dependency='more-di = { version = "3.2", features = ["async"] }' ;;
    shaku) dependency='shaku = "0.6"' ;;
  esac
  mkdir -p "$generated/$1/src/bin"
  cd "$generated/$1"
  cp "$checkout/Cargo.lock" .
  cat >Cargo.toml <<TOML
[package]
name = "wired-by-$1"
edition = "2024"

[workspace]

[dependencies]
$dependency

[profile.release]
strip = true
TOML
}

# Usage: program WIRING COUNT
program() {
  local last=$(($2 - 1)) i
  # shaku checks the whole chain of services in the type system, which takes the higher limit.
  echo '#![allow(unused)] #![recursion_limit = "1024"] use std::sync::Arc;'
  case $1 in
    tenon-di) echo 'use tenon_di::prelude::*;' ;;
    constructors) echo 'use tenon_di::{injectable, prelude::*};' ;;
    more-di) echo 'use di::{Injectable, ServiceCollection, injectable};' ;;
    shaku) echo 'use shaku::{Component, HasComponent, module};' ;;
  esac
  for ((i = 0; i <= last; i++)); do service "$1" $i; done
  echo 'fn main() {'
  "wire_${1//-/_}" $last
  echo "assert_eq!(std::hint::black_box(last).depth(), $2); }"
}

# Usage: service WIRING NUMBER
service() {
  local on_trait="" on_struct="" on_field="" bounds="Send + Sync" fields="" names="" depth=1
  case $1 in
    tenon-di) on_trait='#[interface]' on_struct='#[derive(Injectable)]' ;;
    constructors) on_trait='#[interface]' ;;
    more-di) on_struct="#[injectable(I$2)]" ;;
    shaku) on_struct="#[derive(Component)] #[shaku(interface = I$2)]" on_field='#[shaku(inject)]' bounds=shaku::Interface ;;
  esac
  if (($2 > 0)); then
    fields="$on_field a: Arc<dyn I$(($2 - 1))>, $on_field b: Arc<dyn I$(($2 / 2))>, $on_field c: Arc<dyn I$(($2 / 3))>"
    names='a, b, c' depth='self.a.depth() + 1'
  fi
  echo "$on_trait trait I$2: $bounds { fn depth(&self) -> usize; }"
  echo "$on_struct struct S$2 { $fields }"
  [ "$1" != constructors ] || echo "#[injectable] impl S$2 { fn new($fields) -> Self { Self { $names } } }"
  echo "impl I$2 for S$2 { fn depth(&self) -> usize { $depth } }"
}

# Each of these takes the number of the last service, and leaves that service in the variable `last`.

wire_hand() {
  echo 'let s0: Arc<dyn I0> = Arc::new(S0 {});'
  for i in $(seq 1 "$1"); do
    echo "let s$i: Arc<dyn I$i> = Arc::new(S$i { a: s$((i - 1)).clone(), b: s$((i / 2)).clone(), c: s$((i / 3)).clone() });"
  done
  echo "let last = s$1;"
}

wire_tenon_di() {
  echo 'let mut services = Registry::new();'
  for i in $(seq 0 "$1"); do echo "services.add::<S$i>(Singleton).provides::<dyn I$i>();"; done
  echo "let last = services.build().unwrap().resolve::<dyn I$1>().unwrap();"
}

wire_constructors() { wire_tenon_di "$1"; }

wire_more_di() {
  echo 'let mut services = ServiceCollection::new();'
  for i in $(seq 0 "$1"); do echo "services.add(S$i::singleton());"; done
  echo "let last = services.build_provider().unwrap().get_required::<dyn I$1>();"
}

wire_shaku() {
  echo "module! { App { components = [$(seq -s ', ' -f 'S%g' 0 "$1")], providers = [] } }"
  echo "let last: Arc<dyn I$1> = App::builder().build().resolve();"
}
