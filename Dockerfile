# Any image with Go 1.26 and a shell will do as the builder.
ARG BUILDER=golang:1.26
FROM ${BUILDER} AS build
ARG VERSION=devel
WORKDIR /src
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -buildvcs=false -ldflags "-s -w -X main.releaseVersion=${VERSION}" \
      -o /out/cutover ./cmd/cutover \
 && mkdir /out/empty

FROM scratch
COPY --from=build /out/cutover /usr/bin/cutover
# A new volume takes its owner from these folders. The demo needs /tmp.
COPY --from=build --chown=65532:65532 /out/empty /inbox
COPY --from=build --chown=65532:65532 /out/empty /state
COPY --from=build --chown=65532:65532 /out/empty /tmp
USER 65532:65532
# Switches come from outside the container. The API stays on its loopback until given a token.
ENV PATH=/usr/bin CUTOVER_INBOX=/inbox CUTOVER_STATE=/state CUTOVER_LISTEN=:6653
VOLUME ["/inbox", "/state"]
EXPOSE 6653 9653
HEALTHCHECK --interval=10s --timeout=5s --start-period=10s CMD ["/usr/bin/cutover", "health"]
ENTRYPOINT ["/usr/bin/cutover"]
CMD ["run"]
