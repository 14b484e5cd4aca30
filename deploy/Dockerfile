# From the repository's root: docker build -f deploy/Dockerfile -t behalf .
FROM golang:1.26.8-alpine3.24 AS build
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/go/pkg/mod --mount=type=cache,target=/root/.cache/go-build \
    CGO_ENABLED=0 go build -trimpath -ldflags='-s -w' -o /out/ ./cmd/behalf ./examples/threathunt/cmd/threathunt

# behalf needs /bin/sh for the watchdog of each process group, and tini reaps what agents orphan.
FROM alpine:3.24.1 AS runtime
# hadolint ignore=DL3018
RUN apk add --no-cache tini \
    && addgroup -g 10001 behalf \
    && adduser -D -u 10001 -G behalf -h /var/lib/behalf behalf \
    && mkdir /etc/behalf
COPY --from=build /out/behalf /usr/local/bin/
ENV BEHALF_HOME=/var/lib/behalf
WORKDIR /etc/behalf
USER 10001:10001
EXPOSE 8470
ENTRYPOINT ["/sbin/tini", "--", "behalf"]
CMD ["serve", "--config=/etc/behalf/behalf.yaml"]

# What docker-compose.yaml runs: the example's agent and tools, and sample logs.
FROM runtime AS threathunt
COPY --from=build /out/threathunt /usr/local/bin/
USER 0
RUN threathunt sample /usr/share/threathunt && chmod -R a+rX /usr/share/threathunt
USER 10001:10001

# The last stage is the default: behalf alone.
FROM runtime
