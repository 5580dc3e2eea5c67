# The three-domains lab. Run `docker compose up -d` in this folder, and then any flowlane command.
# If its addresses are taken, set FLOWLANE_SUBNET (three bytes) or FLOWLANE_PORTS (the hundreds).
# Generated: `FLOWLANE_BLESS=1 cargo test -p flowlane-lab-core ready_lab` writes it again.
#
# Docker's one network carries the control traffic, and each link as a VXLAN tunnel that its own
# two ends make when they start. Names resolve to the addresses inside those tunnels.

x-common: &common
  image: ${FLOWLANE_IMAGE:-flowlane}
  pull_policy: never
  cap_add: [NET_ADMIN, NET_RAW]
  sysctls: &ipv6
    net.ipv6.conf.all.disable_ipv6: 0
    net.ipv6.conf.default.disable_ipv6: 0
  depends_on: {setup: {condition: service_completed_successfully}}

x-router: &router
  <<: *common
  sysctls:
    <<: *ipv6
    net.ipv4.ip_forward: 1
    net.ipv6.conf.all.forwarding: 1

networks:
  management:
    name: flowlane-three-domains
    labels: {flowlane.lab: flowlane-three-domains}
    driver_opts:
      com.docker.network.driver.mtu: 1550
      com.docker.network.bridge.enable_ip_masquerade: "false"
    ipam:
      config: [{subnet: "${FLOWLANE_SUBNET:-10.213.0}.0/24"}]

services:
  # Writes the keys, the configs and the token into .flowlane, unless they are there.
  setup:
    image: ${FLOWLANE_IMAGE:-flowlane}
    build: {context: .., dockerfile: docker/Dockerfile}
    container_name: flowlane-three-domains-setup
    labels: {flowlane.lab: flowlane-three-domains}
    network_mode: none
    volumes: [".:/here"]
    command: [flowlane, container, setup, --lab, /here/.flowlane, "${FLOWLANE_SUBNET:-10.213.0}.0", "${FLOWLANE_PORTS:-74}01"]

  a-broker:
    <<: *common
    container_name: flowlane-three-domains-a-broker
    hostname: a-broker
    labels: {flowlane.lab: flowlane-three-domains, flowlane.node: "A.broker"}
    networks: {management: {ipv4_address: "${FLOWLANE_SUBNET:-10.213.0}.2"}}
    ports: ["127.0.0.1:${FLOWLANE_PORTS:-74}01:7400"]
    volumes: ["./.flowlane/run/nodes/A.broker:/node", "./.flowlane/run/hosts:/etc/hosts:ro"]
    command: [flowlane, container, run, broker, --config, /node/node.toml]

  a-e1:
    <<: *router
    container_name: flowlane-three-domains-a-e1
    hostname: a-e1
    labels: {flowlane.lab: flowlane-three-domains, flowlane.node: "A.E1"}
    networks: {management: {ipv4_address: "${FLOWLANE_SUBNET:-10.213.0}.3"}}
    ports: ["127.0.0.1:${FLOWLANE_PORTS:-74}02:7400"]
    volumes: ["./.flowlane/run/nodes/A.E1:/node", "./.flowlane/run/hosts:/etc/hosts:ro"]
    command: [flowlane, container, run, edge, --config, /node/node.toml]

  a-e2:
    <<: *router
    container_name: flowlane-three-domains-a-e2
    hostname: a-e2
    labels: {flowlane.lab: flowlane-three-domains, flowlane.node: "A.E2"}
    networks: {management: {ipv4_address: "${FLOWLANE_SUBNET:-10.213.0}.4"}}
    ports: ["127.0.0.1:${FLOWLANE_PORTS:-74}03:7400"]
    volumes: ["./.flowlane/run/nodes/A.E2:/node", "./.flowlane/run/hosts:/etc/hosts:ro"]
    command: [flowlane, container, run, edge, --config, /node/node.toml]

  a-c1:
    <<: *router
    container_name: flowlane-three-domains-a-c1
    hostname: a-c1
    labels: {flowlane.lab: flowlane-three-domains, flowlane.node: "A.C1"}
    networks: {management: {ipv4_address: "${FLOWLANE_SUBNET:-10.213.0}.5"}}
    ports: ["127.0.0.1:${FLOWLANE_PORTS:-74}04:7400"]
    volumes: ["./.flowlane/run/nodes/A.C1:/node", "./.flowlane/run/hosts:/etc/hosts:ro"]
    command: [flowlane, container, run, core, --config, /node/node.toml]

  a-c2:
    <<: *router
    container_name: flowlane-three-domains-a-c2
    hostname: a-c2
    labels: {flowlane.lab: flowlane-three-domains, flowlane.node: "A.C2"}
    networks: {management: {ipv4_address: "${FLOWLANE_SUBNET:-10.213.0}.6"}}
    ports: ["127.0.0.1:${FLOWLANE_PORTS:-74}05:7400"]
    volumes: ["./.flowlane/run/nodes/A.C2:/node", "./.flowlane/run/hosts:/etc/hosts:ro"]
    command: [flowlane, container, run, core, --config, /node/node.toml]

  b-broker:
    <<: *common
    container_name: flowlane-three-domains-b-broker
    hostname: b-broker
    labels: {flowlane.lab: flowlane-three-domains, flowlane.node: "B.broker"}
    networks: {management: {ipv4_address: "${FLOWLANE_SUBNET:-10.213.0}.7"}}
    ports: ["127.0.0.1:${FLOWLANE_PORTS:-74}06:7400"]
    volumes: ["./.flowlane/run/nodes/B.broker:/node", "./.flowlane/run/hosts:/etc/hosts:ro"]
    command: [flowlane, container, run, broker, --config, /node/node.toml]

  b-e1:
    <<: *router
    container_name: flowlane-three-domains-b-e1
    hostname: b-e1
    labels: {flowlane.lab: flowlane-three-domains, flowlane.node: "B.E1"}
    networks: {management: {ipv4_address: "${FLOWLANE_SUBNET:-10.213.0}.8"}}
    ports: ["127.0.0.1:${FLOWLANE_PORTS:-74}07:7400"]
    volumes: ["./.flowlane/run/nodes/B.E1:/node", "./.flowlane/run/hosts:/etc/hosts:ro"]
    command: [flowlane, container, run, edge, --config, /node/node.toml]

  b-e2:
    <<: *router
    container_name: flowlane-three-domains-b-e2
    hostname: b-e2
    labels: {flowlane.lab: flowlane-three-domains, flowlane.node: "B.E2"}
    networks: {management: {ipv4_address: "${FLOWLANE_SUBNET:-10.213.0}.9"}}
    ports: ["127.0.0.1:${FLOWLANE_PORTS:-74}08:7400"]
    volumes: ["./.flowlane/run/nodes/B.E2:/node", "./.flowlane/run/hosts:/etc/hosts:ro"]
    command: [flowlane, container, run, edge, --config, /node/node.toml]

  b-e3:
    <<: *router
    container_name: flowlane-three-domains-b-e3
    hostname: b-e3
    labels: {flowlane.lab: flowlane-three-domains, flowlane.node: "B.E3"}
    networks: {management: {ipv4_address: "${FLOWLANE_SUBNET:-10.213.0}.10"}}
    ports: ["127.0.0.1:${FLOWLANE_PORTS:-74}09:7400"]
    volumes: ["./.flowlane/run/nodes/B.E3:/node", "./.flowlane/run/hosts:/etc/hosts:ro"]
    command: [flowlane, container, run, edge, --config, /node/node.toml]

  b-c1:
    <<: *router
    container_name: flowlane-three-domains-b-c1
    hostname: b-c1
    labels: {flowlane.lab: flowlane-three-domains, flowlane.node: "B.C1"}
    networks: {management: {ipv4_address: "${FLOWLANE_SUBNET:-10.213.0}.11"}}
    ports: ["127.0.0.1:${FLOWLANE_PORTS:-74}10:7400"]
    volumes: ["./.flowlane/run/nodes/B.C1:/node", "./.flowlane/run/hosts:/etc/hosts:ro"]
    command: [flowlane, container, run, core, --config, /node/node.toml]

  b-c2:
    <<: *router
    container_name: flowlane-three-domains-b-c2
    hostname: b-c2
    labels: {flowlane.lab: flowlane-three-domains, flowlane.node: "B.C2"}
    networks: {management: {ipv4_address: "${FLOWLANE_SUBNET:-10.213.0}.12"}}
    ports: ["127.0.0.1:${FLOWLANE_PORTS:-74}11:7400"]
    volumes: ["./.flowlane/run/nodes/B.C2:/node", "./.flowlane/run/hosts:/etc/hosts:ro"]
    command: [flowlane, container, run, core, --config, /node/node.toml]

  b-c3:
    <<: *router
    container_name: flowlane-three-domains-b-c3
    hostname: b-c3
    labels: {flowlane.lab: flowlane-three-domains, flowlane.node: "B.C3"}
    networks: {management: {ipv4_address: "${FLOWLANE_SUBNET:-10.213.0}.13"}}
    ports: ["127.0.0.1:${FLOWLANE_PORTS:-74}12:7400"]
    volumes: ["./.flowlane/run/nodes/B.C3:/node", "./.flowlane/run/hosts:/etc/hosts:ro"]
    command: [flowlane, container, run, core, --config, /node/node.toml]

  c-broker:
    <<: *common
    container_name: flowlane-three-domains-c-broker
    hostname: c-broker
    labels: {flowlane.lab: flowlane-three-domains, flowlane.node: "C.broker"}
    networks: {management: {ipv4_address: "${FLOWLANE_SUBNET:-10.213.0}.14"}}
    ports: ["127.0.0.1:${FLOWLANE_PORTS:-74}13:7400"]
    volumes: ["./.flowlane/run/nodes/C.broker:/node", "./.flowlane/run/hosts:/etc/hosts:ro"]
    command: [flowlane, container, run, broker, --config, /node/node.toml]

  c-e1:
    <<: *router
    container_name: flowlane-three-domains-c-e1
    hostname: c-e1
    labels: {flowlane.lab: flowlane-three-domains, flowlane.node: "C.E1"}
    networks: {management: {ipv4_address: "${FLOWLANE_SUBNET:-10.213.0}.15"}}
    ports: ["127.0.0.1:${FLOWLANE_PORTS:-74}14:7400"]
    volumes: ["./.flowlane/run/nodes/C.E1:/node", "./.flowlane/run/hosts:/etc/hosts:ro"]
    command: [flowlane, container, run, edge, --config, /node/node.toml]

  c-e2:
    <<: *router
    container_name: flowlane-three-domains-c-e2
    hostname: c-e2
    labels: {flowlane.lab: flowlane-three-domains, flowlane.node: "C.E2"}
    networks: {management: {ipv4_address: "${FLOWLANE_SUBNET:-10.213.0}.16"}}
    ports: ["127.0.0.1:${FLOWLANE_PORTS:-74}15:7400"]
    volumes: ["./.flowlane/run/nodes/C.E2:/node", "./.flowlane/run/hosts:/etc/hosts:ro"]
    command: [flowlane, container, run, edge, --config, /node/node.toml]

  c-c1:
    <<: *router
    container_name: flowlane-three-domains-c-c1
    hostname: c-c1
    labels: {flowlane.lab: flowlane-three-domains, flowlane.node: "C.C1"}
    networks: {management: {ipv4_address: "${FLOWLANE_SUBNET:-10.213.0}.17"}}
    ports: ["127.0.0.1:${FLOWLANE_PORTS:-74}16:7400"]
    volumes: ["./.flowlane/run/nodes/C.C1:/node", "./.flowlane/run/hosts:/etc/hosts:ro"]
    command: [flowlane, container, run, core, --config, /node/node.toml]

  s:
    <<: *common
    container_name: flowlane-three-domains-s
    hostname: s
    labels: {flowlane.lab: flowlane-three-domains, flowlane.node: "S"}
    networks: {management: {ipv4_address: "${FLOWLANE_SUBNET:-10.213.0}.18"}}
    init: true
    volumes: ["./.flowlane/run/hosts:/etc/hosts:ro"]
    command:
      - sh
      - -ec
      - |
        ip route flush exact 0.0.0.0/0
        nft -f - <<END
        table inet flowlane_fence {
          chain leave {
            type filter hook postrouting priority filter
            ip daddr ${FLOWLANE_SUBNET:-10.213.0}.3 udp dport 4789 accept
            oifname eth0 drop
            ip daddr 127.0.0.11 drop
          }
        }
        END
        ip -batch - <<END
        link add name fl0 address 02:f1:00:00:00:02 type vxlan id 524288 remote ${FLOWLANE_SUBNET:-10.213.0}.3 dstport 4789 nolearning
        link set fl0 type vxlan tos inherit
        link set fl0 mtu 1500 gso_max_segs 7
        link set fl0 addrgenmode none
        link set fl0 up
        address replace fe80::2/64 dev fl0 nodad
        neighbour replace fe80::1 lladdr 02:f1:00:00:00:01 dev fl0 nud permanent
        address replace 100.64.1.2 peer 169.254.241.1/32 dev fl0
        neighbour replace 169.254.241.1 lladdr 02:f1:00:00:00:01 dev fl0 nud permanent
        address add fdf1:1:1:1::1/128 dev fl0 nodad
        route add fdf1::/16 via fe80::1 dev fl0
        route add 100.64.0.0/10 via 169.254.241.1 dev fl0
        route replace multicast ff00::/8 dev fl0 table local metric 1
        route replace 224.0.0.0/4 dev fl0
        END
        exec sleep infinity

  r1:
    <<: *common
    container_name: flowlane-three-domains-r1
    hostname: r1
    labels: {flowlane.lab: flowlane-three-domains, flowlane.node: "R1"}
    networks: {management: {ipv4_address: "${FLOWLANE_SUBNET:-10.213.0}.19"}}
    init: true
    volumes: ["./.flowlane/run/hosts:/etc/hosts:ro"]
    command:
      - sh
      - -ec
      - |
        ip route flush exact 0.0.0.0/0
        nft -f - <<END
        table inet flowlane_fence {
          chain leave {
            type filter hook postrouting priority filter
            ip daddr ${FLOWLANE_SUBNET:-10.213.0}.10 udp dport 4789 accept
            oifname eth0 drop
            ip daddr 127.0.0.11 drop
          }
        }
        END
        ip -batch - <<END
        link add name fl0 address 02:f1:00:00:00:02 type vxlan id 524289 remote ${FLOWLANE_SUBNET:-10.213.0}.10 dstport 4789 nolearning
        link set fl0 type vxlan tos inherit
        link set fl0 mtu 1500 gso_max_segs 7
        link set fl0 addrgenmode none
        link set fl0 up
        address replace fe80::2/64 dev fl0 nodad
        neighbour replace fe80::1 lladdr 02:f1:00:00:00:01 dev fl0 nud permanent
        address replace 100.64.5.2 peer 169.254.241.1/32 dev fl0
        neighbour replace 169.254.241.1 lladdr 02:f1:00:00:00:01 dev fl0 nud permanent
        address add fdf1:2:3:1::2/128 dev fl0 nodad
        route add fdf1::/16 via fe80::1 dev fl0
        route add 100.64.0.0/10 via 169.254.241.1 dev fl0
        route replace multicast ff00::/8 dev fl0 table local metric 1
        route replace 224.0.0.0/4 dev fl0
        END
        exec sleep infinity

  r2:
    <<: *common
    container_name: flowlane-three-domains-r2
    hostname: r2
    labels: {flowlane.lab: flowlane-three-domains, flowlane.node: "R2"}
    networks: {management: {ipv4_address: "${FLOWLANE_SUBNET:-10.213.0}.20"}}
    init: true
    volumes: ["./.flowlane/run/hosts:/etc/hosts:ro"]
    command:
      - sh
      - -ec
      - |
        ip route flush exact 0.0.0.0/0
        nft -f - <<END
        table inet flowlane_fence {
          chain leave {
            type filter hook postrouting priority filter
            ip daddr ${FLOWLANE_SUBNET:-10.213.0}.16 udp dport 4789 accept
            oifname eth0 drop
            ip daddr 127.0.0.11 drop
          }
        }
        END
        ip -batch - <<END
        link add name fl0 address 02:f1:00:00:00:02 type vxlan id 524290 remote ${FLOWLANE_SUBNET:-10.213.0}.16 dstport 4789 nolearning
        link set fl0 type vxlan tos inherit
        link set fl0 mtu 1500 gso_max_segs 2
        link set fl0 addrgenmode none
        link set fl0 up
        address replace fe80::2/64 dev fl0 nodad
        neighbour replace fe80::1 lladdr 02:f1:00:00:00:01 dev fl0 nud permanent
        address replace 100.64.7.2 peer 169.254.241.1/32 dev fl0
        neighbour replace 169.254.241.1 lladdr 02:f1:00:00:00:01 dev fl0 nud permanent
        address add fdf1:3:2:1::3/128 dev fl0 nodad
        route add fdf1::/16 via fe80::1 dev fl0
        route add 100.64.0.0/10 via 169.254.241.1 dev fl0
        route replace multicast ff00::/8 dev fl0 table local metric 1
        route replace 224.0.0.0/4 dev fl0
        END
        exec sleep infinity
