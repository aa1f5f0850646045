# docker build -t hoptap .
# docker run --rm --cap-add NET_ADMIN --cap-add SYS_ADMIN --device /dev/net/tun --security-opt apparmor=unconfined \
#   -v "$PWD:/work" hoptap run fcpp

FROM docker.io/library/rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo install --locked --no-track --path . --root /opt/hoptap

FROM docker.io/library/debian:bookworm-slim
# The everyday tools for looking around in a node.
RUN apt-get update \
 && apt-get install -y --no-install-recommends iperf3 iproute2 iputils-ping tcpdump traceroute \
 && rm -rf /var/lib/apt/lists/*
COPY --from=build /opt/hoptap/bin/ /usr/local/bin/
WORKDIR /work
ENTRYPOINT ["hoptap"]
CMD ["doctor"]
