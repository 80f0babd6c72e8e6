#!/usr/bin/env bash
# Builds each release, and runs it beside this build in each mix that an upgrade passes through.
#
#   .ci/upgrade.sh BINARY
set -euo pipefail

readonly releases=(ebcba3b bd9d998)
new=$(realpath "$1")
cd "$(dirname "$0")/.."

scratch=$(mktemp -d)
services=()
trap 'stop_services; rm -rf "$scratch"' EXIT
export HUSHQL_LOG=error

# Builds a release unless that has been done, and sets `old`.
build() {
    local source=$PWD/target/released/$1
    old=$source/target/debug/hushql
    [[ ! -x $old ]] || return 0
    rm -rf "$source"
    mkdir -p "$source/target/debug"
    git archive "$1" | tar -x -C "$source"
    # Its speed is not tested, so it is built as our tests are, and starts from their dependencies.
    if ! grep -q '^\[profile\.dev\]' "$source/Cargo.toml"; then
        sed -n '/^\[profile\.dev\]/,$p' Cargo.toml >>"$source/Cargo.toml"
    fi
    if [[ -d target/debug ]]; then
        tar -C target/debug -c --exclude '*hushql*' .fingerprint build deps | tar -C "$source/target/debug" -x
    fi
    (cd "$source" && cargo build --locked --target-dir target)
}

# Starts a service on a free port, and sets `address`.
serve() {
    local out
    out=$(mktemp -u "$scratch/out-XXXXXX")
    mkfifo "$out"
    "$@" --listen 127.0.0.1:0 >"$out" &
    services+=($!)
    read -r _ _ address <"$out"
}

stop_services() {
    ((${#services[@]} == 0)) || kill "${services[@]}"
    services=()
    wait
}

# Starts a coordinator and a worker of the builds that a mix such as `old/new` names. Further
# arguments are the coordinator's.
cluster() {
    local coordinator=${1%/*} worker=${1#*/}
    echo "coordinator/worker: $1"
    stop_services
    serve "${!worker}" worker
    serve "${!coordinator}" coordinator --workers-at "$address" "${@:2}"
    for _ in {1..100}; do
        "${!coordinator}" status --server "http://$address" &>/dev/null && return
        sleep 0.1
    done
    return 1
}

# Checks that a client's query prints these lines, which are given as words.
gives() {
    local client=$1 expected=$2
    "$client" query --server "http://$address" --format csv "${@:3}" | diff - <(tr ' ' '\n' <<<"$expected")
}

finds_the_vessel() {
    gives "$1" 'id 1001 1008 1022' "${@:2}" "SELECT id FROM watchlist WHERE vessel = 'Grey Petrel'"
}

check_ebcba3b() {
    "$old" load examples/watchlist.csv --shard-rows 8 >/dev/null
    for mix in old/old old/new new/new; do
        cluster $mix
        # The old client goes first, so that the key file is the release's.
        for client in "$old" "$new"; do
            finds_the_vessel "$client"
            finds_the_vessel "$client" --early-abort --reveal-count
        done
    done

    echo "the release's table, indexed in place"
    "$new" index watchlist vessel >/dev/null
    finds_the_vessel "$new" --plan index
    finds_the_vessel "$old"
    "$old" tables >/dev/null

    echo "the release's client, on columns that have a new type"
    printf '%s\n' ip,hash,score 192.0.2.0/24,ABCDEF0123456789,9e-05 2001:db8::1,0123456789abcdef,0.5 |
        "$new" load - --table lists >/dev/null
    gives "$old" 'score 9e-05' \
        "SELECT score FROM lists WHERE ip = '192.0.2.0/24' AND hash = 'ABCDEF0123456789' AND score < 0.1"
}

# Loads the tables `clear` and `sealed` with this build of the command.
load_lists() {
    local flags=(--replace --index k --shard-rows 1000)
    "$1" load "$scratch/list.csv" --table clear "${flags[@]}" >/dev/null
    "$1" load "$scratch/list.csv" --table sealed "${flags[@]}" --sealed --seal-key "$scratch/seal.key" >/dev/null
}

# Both builds' clients ask by every plan.
ask_lists() {
    for client in "$old" "$new"; do
        for table in clear sealed; do
            gives "$client" 'v 7' "SELECT v FROM $table WHERE k = 'k7'"
            gives "$client" 'count,total 2000,3999000' --with "$scratch/mine.csv" --stats "$scratch/stats" \
                "SELECT COUNT(*), SUM(v) AS total FROM mine JOIN $table ON k = wanted"
            grep -q '"plan": "batch"' "$scratch/stats"
        done
        gives "$client" 'k k7' "SELECT k FROM clear WHERE v = 7"
        gives "$client" 'total 45' "SELECT SUM(v) AS total FROM clear WHERE v < 10"
        gives "$client" 'k k1000' "SELECT k FROM clear LIMIT 1 OFFSET 1000"
    done
}

check_bd9d998() {
    seq 0 2999 | sed -e 's/.*/k&,&/' -e '1i k,v' >"$scratch/list.csv"
    seq 1000 4999 | sed -e 's/^/k/' -e '1i wanted' >"$scratch/mine.csv"
    load_lists "$old"
    for mix in old/old old/new new/old new/new; do
        cluster $mix --seal-key "$scratch/seal.key"
        ask_lists
    done

    echo "the release's client, on tables that this build loads"
    load_lists "$new"
    ask_lists
}

for release in "${releases[@]}"; do
    if ! git cat-file -e "$release" 2>/dev/null && [[ $(git rev-parse --is-shallow-repository) == true ]]; then
        echo "SKIPPED: this clone is too shallow to hold $release"
        continue
    fi
    echo "== $release"
    build "$release"
    export HUSHQL_HOME=$scratch/$release/home HUSHQL_STORE=$scratch/$release/store
    "check_$release"
done
