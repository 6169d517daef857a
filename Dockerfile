FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo install --path . --locked --root /installed

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /installed/bin/glassgate /usr/local/bin/
USER 10001:10001
# Off loopback, the gateway starts only with a certificate or GLASSGATE_GATEWAY_ALLOW_PLAINTEXT.
ENV GLASSGATE_LISTEN=0.0.0.0:8080 GLASSGATE_GATEWAY_LISTEN=0.0.0.0:6543
EXPOSE 8080 6543
ENTRYPOINT ["glassgate"]
CMD ["serve"]
