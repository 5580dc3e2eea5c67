#!/usr/bin/env bash
# Runs all that needs Docker or root: the Dockerfile on local base images, the data plane in network
# namespaces, and the labs in containers. On Debian or Ubuntu it installs the tools that it lacks,
# and with the argument `install` it does only that.
set -euo pipefail
cd "$(dirname "$0")/.."

declare -rA packages=([ip]=iproute2 [nft]=nftables [tcpdump]=tcpdump [iperf3]=iperf3 [socat]=socat [ping]=iputils-ping [jq]=jq [curl]=curl)
declare -a missing=()
for tool in "${!packages[@]}"; do
  command -v "$tool" >/dev/null || missing+=("${packages[$tool]}")
done
if ((${#missing[@]})); then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends "${missing[@]}" >/dev/null
fi
[ "${1:-}" != install ] || exit 0

declare -r image=flowlane-test-$$
trap 'wait; docker rmi --force "$image"{,-build,-runtime} >/dev/null 2>&1' EXIT
docker/local-bases.sh "$image-runtime" "$image-build"
docker build --force-rm --network none --file docker/Dockerfile --tag "$image" --build-arg PROFILE=dev \
  --build-arg "BUILD_IMAGE=$image-build" --build-arg "RUNTIME_IMAGE=$image-runtime" . &
cargo test --locked --workspace --test kernel -- --ignored --test-threads 2
wait $!
docker image prune --force --filter "label=flowlane.base=$image-build" >/dev/null

# The prebuilt lab runs on that image, and the others on the one that `up` makes.
FLOWLANE_IMAGE=$image cargo test --locked --workspace --test docker -- --ignored --nocapture --test-threads 1
