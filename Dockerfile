# The runtime image needs a glibc at least as new as the build image's, and nothing else.
ARG BUILD_IMAGE=rust:1-slim-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
# A binary to use instead of compiling one, such as dist/hushql.
ARG PREBUILT=
WORKDIR /source
COPY . .
RUN if [ -z "$PREBUILT" ]; then cargo build --release --locked; fi \
    && install -D "${PREBUILT:-target/release/hushql}" /out/usr/local/bin/hushql \
    && install -D -m 644 -t /out/usr/share/hushql LICENSE-* examples/watchlist.csv \
    && install -D -m 644 -t /out/etc/ssl/certs /etc/ssl/certs/ca-certificates.crt \
    && install -d -m 1777 /out/tmp \
    && install -d /data

FROM ${RUNTIME_IMAGE}
COPY --from=build /out/ /
# A new volume takes its owner from the folder that it covers.
COPY --from=build --chown=65532:65532 /data /var/lib/hushql
USER 65532:65532
EXPOSE 7400 7401 9400
ENTRYPOINT ["/usr/local/bin/hushql"]
CMD ["--help"]
