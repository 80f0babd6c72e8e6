#!/usr/bin/env bash
# Builds the Dockerfile with no registry: its base image is made of this system's own files.
# Usage: build-image.sh BINARY TAG    Every image that it makes has the label hushql.test=TAG.
set -euo pipefail
binary=$(realpath "$1")
tag=$2
cd "$(dirname "$0")/../.."
scratch=$(mktemp -d)
base=$tag-base
trap 'rm -rf "$scratch"' EXIT

mkdir "$scratch/base" "$scratch/context"
programs=(/bin/sh /usr/bin/install)
mapfile -t libraries < <(ldd "$binary" "${programs[@]}" | grep -P '^\t' | grep -o '/[^ ]*' | sort -u)
cp -L --parents "${programs[@]}" "${libraries[@]}" /etc/ssl/certs/ca-certificates.crt "$scratch/base"
chmod -R a+rX "$scratch/base"
tar -C "$scratch/base" -c . | docker import --change "LABEL hushql.test=$tag" - "$base"

cp --parents Dockerfile .dockerignore LICENSE-* examples/watchlist.csv "$scratch/context"
install -D "$binary" "$scratch/context/dist/hushql"
docker build --quiet --force-rm --tag "$tag" \
    --build-arg "BUILD_IMAGE=$base" --build-arg "RUNTIME_IMAGE=$base" \
    --build-arg PREBUILT=dist/hushql "$scratch/context"
