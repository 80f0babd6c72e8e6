#!/usr/bin/env bash
# Packs dist/hushql-VERSION-TARGET.tar.gz, and prints its path.
#
#   scripts/release.sh            builds the binary, the wheel and the page first
#   scripts/release.sh BINARY     packs those that are already built for this machine
set -euo pipefail

binary=${1:+$(cd "$(dirname "$1")" && pwd)/$(basename "$1")}
cd "$(dirname "$0")/.."
if [[ -z $binary ]]; then
    cargo build --release --locked --bin hushql
    binary=${CARGO_TARGET_DIR:-target}/release/hushql
    python3 -m pip wheel --no-deps --wheel-dir dist ./python >&2 || echo "the wheel could not be built" >&2
    bash web/build.sh >&2 || echo "the page could not be built" >&2
fi

version=$("$binary" --version)
name=hushql-${version##* }-$(rustc --print host-tuple)
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT

mkdir -p dist "$stage/$name/examples"
cp -R "$binary" README.md LICENSE-MIT LICENSE-APACHE docs "$stage/$name"
cp examples/*.csv examples/*.netset "$stage/$name/examples"
find dist -maxdepth 1 -name "hushql-${version##* }-*.whl" -exec cp {} "$stage/$name" \;
[[ ! -d web/dist ]] || cp -R web/dist "$stage/$name/web"
tar -czf "dist/$name.tar.gz" -C "$stage" "$name"
echo "$PWD/dist/$name.tar.gz"
