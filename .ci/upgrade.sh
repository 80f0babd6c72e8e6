#!/usr/bin/env bash
# Builds the last release, and runs it beside this build in each mix that an upgrade passes through.
#
#   .ci/upgrade.sh BINARY
set -euo pipefail

readonly release=ebcba3b
new=$(realpath "$1")
cd "$(dirname "$0")/.."
if [[ $(git rev-parse --is-shallow-repository) == true ]] && ! git cat-file -e $release; then
    echo "SKIPPED: this clone is too shallow to hold $release"
    exit
fi

source=$PWD/target/released/$release
old=$source/target/debug/hushql
if [[ ! -x $old ]]; then
    mkdir -p "$source"
    git archive $release | tar -x -C "$source"
    # Its speed is not tested, so it is built as our tests are, and starts from their dependencies.
    sed -n '/^\[profile\.dev\]/,$p' Cargo.toml >>"$source/Cargo.toml"
    mkdir -p "$source/target/debug"
    if [[ -d target/debug ]]; then
        tar -C target/debug -c --exclude '*hushql*' .fingerprint build deps | tar -C "$source/target/debug" -x
    fi
    (cd "$source" && cargo build --locked --target-dir target)
fi

scratch=$(mktemp -d)
trap 'jobs -p | xargs -r kill; wait; rm -rf "$scratch"' EXIT
export HUSHQL_HOME=$scratch/home HUSHQL_STORE=$scratch/store HUSHQL_LOG=error

# Starts a service on a free port, and sets `address`.
serve() {
    local out
    out=$(mktemp -u "$scratch/out-XXXXXX")
    mkfifo "$out"
    "$@" --listen 127.0.0.1:0 >"$out" &
    read -r _ _ address <"$out"
}

# Starts a coordinator of one build, and a worker of another.
cluster() {
    serve "$2" worker
    serve "$1" coordinator --workers-at "$address"
    for _ in {1..100}; do
        "$1" status --server "http://$address" &>/dev/null && return
        sleep 0.1
    done
    return 1
}

asks() {
    local client=$1
    shift
    "$client" query --server "http://$address" --format csv "$@" \
        "SELECT id FROM watchlist WHERE vessel = 'Grey Petrel'" | diff - <(printf '%s\n' id 1001 1008 1022)
}

"$old" load examples/watchlist.csv --shard-rows 8 >/dev/null
for mix in old/old old/new new/new; do
    echo "coordinator/worker: $mix"
    coordinator=${mix%/*} worker=${mix#*/}
    cluster "${!coordinator}" "${!worker}"
    # The old client goes first, so that the key file is the release's.
    for client in "$old" "$new"; do
        asks "$client"
        asks "$client" --early-abort --reveal-count
    done
done

echo "the release's table, indexed in place"
"$new" index watchlist vessel >/dev/null
asks "$new" --plan index
asks "$old"
"$old" tables >/dev/null

echo "the release's client, on columns that have a new type"
printf '%s\n' ip,hash,score 192.0.2.0/24,ABCDEF0123456789,9e-05 2001:db8::1,0123456789abcdef,0.5 |
    "$new" load - --table lists >/dev/null
"$old" query --server "http://$address" --format csv \
    "SELECT score FROM lists WHERE ip = '192.0.2.0/24' AND hash = 'ABCDEF0123456789' AND score < 0.1" |
    diff - <(printf '%s\n' score 9e-05)
