#!/usr/bin/env bash
# Packs dist/hushql-VERSION-TARGET.tar.gz, and prints its path.
#
#   scripts/release.sh            builds the binary first
#   scripts/release.sh BINARY     packs one that is already built for this machine
set -euo pipefail

binary=${1:+$(cd "$(dirname "$1")" && pwd)/$(basename "$1")}
cd "$(dirname "$0")/.."
if [[ -z $binary ]]; then
    cargo build --release --locked --bin hushql
    binary=${CARGO_TARGET_DIR:-target}/release/hushql
fi

version=$("$binary" --version)
name=hushql-${version##* }-$(rustc --print host-tuple)
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT

mkdir -p dist "$stage/$name/examples"
cp -R "$binary" README.md LICENSE-MIT LICENSE-APACHE docs "$stage/$name"
cp examples/*.csv "$stage/$name/examples"
tar -czf "dist/$name.tar.gz" -C "$stage" "$name"
echo "$PWD/dist/$name.tar.gz"
