#!/usr/bin/env bash
# Builds web/dist: hushql.js with its module and types, and the page. It needs Rust's target wasm32-unknown-unknown.
set -euo pipefail
cd "$(dirname "$0")/.."

cargo build --locked --package hushql-web --target wasm32-unknown-unknown --profile web
rm -rf web/dist
cargo run --locked --package hushql-web-bindings --example bindings --features tool -- \
    "${CARGO_TARGET_DIR:-target}/wasm32-unknown-unknown/web/hushql_web.wasm" web/dist
cp web/client/* web/page/* web/dist
