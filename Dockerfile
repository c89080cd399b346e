FROM golang:1.26.8 AS build
WORKDIR /src
COPY . .
# Without --build-arg VERSION=1.2.0, the version comes from the tags in .git.
ARG VERSION
# The caches spare later builds the minutes that PostgreSQL's parser takes to compile.
RUN --mount=type=cache,target=/go/pkg/mod --mount=type=cache,target=/root/.cache/go-build \
    deploy/build.sh /out && mkdir /state

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/xaxa /usr/local/bin/
COPY --from=build /out/LICENSE /out/THIRD-PARTY /usr/share/doc/xaxa/
COPY --from=build --chown=65532:65532 /state /var/lib/xaxa
USER 65532:65532
ENV PATH=/usr/local/bin
ENV XAXA_LISTEN=:6433
ENV XAXA_HTTP=:9433
ENV XAXA_STATE_DIR=/var/lib/xaxa
VOLUME /var/lib/xaxa
EXPOSE 6433 9433
HEALTHCHECK --interval=5s --timeout=5s CMD ["xaxa", "health"]
ENTRYPOINT ["xaxa"]
CMD ["serve"]
