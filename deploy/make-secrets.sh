#!/usr/bin/env bash
# Makes a private certificate authority, the services' certificates and the two tokens.
# Usage: make-secrets.sh NEW_FOLDER [HOST...]    where clients reach the coordinator as HOST
set -euo pipefail
folder=${1:?usage: make-secrets.sh NEW_FOLDER [HOST...]}
shift
umask 077
mkdir "$folder"
cd "$folder"

certify() {
    local name=$1
    shift
    openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256 -out "$name.key"
    openssl req -x509 -days 825 -subj "/CN=hushql-$name" -key "$name.key" -out "$name.crt" "$@"
}

certify_service() {
    certify "$1" -CA ca.crt -CAkey ca.key \
        -addext basicConstraints=critical,CA:FALSE \
        -addext extendedKeyUsage=serverAuth \
        -addext "subjectAltName=DNS:hushql-$1$2"
}

hosts=
for host in "$@"; do
    if [[ $host =~ ^[0-9.]+$ || $host == *:* ]]; then hosts+=",IP:$host"; else hosts+=",DNS:$host"; fi
done

certify ca -addext keyUsage=critical,keyCertSign
certify_service coordinator "$hosts"
certify_service worker ""
openssl rand -hex 32 >client.token
openssl rand -hex 32 >worker.token
