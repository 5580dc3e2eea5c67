# shellcheck shell=bash
# The three machines of docs/guide/three-machines.md, as namespaces that end with this shell, and
# stand-ins for ssh, scp and systemctl. Needs $SCRATCH, and $CHECKOUT for the unit file.

declare -A first_process=()
trap 'kill -KILL $(jobs -p) 2>/dev/null || true' EXIT
ln -s "$CHECKOUT/deploy" deploy

# Starts a unit's command with its user and capabilities, and no others.
cat >"$SCRATCH/systemctl" <<'END'
#!/bin/bash
set -euo pipefail
[ "$1 $2" = 'enable --now' ]
key() { sed -n "s/^$1=//p" /etc/systemd/system/flowlane@.service; }
capabilities() { echo "-all$(key "$1" | sed 's/ *CAP_/,+/g' | tr '[:upper:]' '[:lower:]')"; }
for unit in "${@:3}"; do
  setsid --fork setpriv --reuid "$(key User)" --regid "$(key User)" --clear-groups --no-new-privs \
    --bounding-set "$(capabilities CapabilityBoundingSet)" \
    --inh-caps "$(capabilities AmbientCapabilities)" \
    --ambient-caps "$(capabilities AmbientCapabilities)" \
    $(key ExecStart | sed "s/%i/${unit#*@}/g") </dev/null
done
END
chmod +x "$SCRATCH/systemctl"

ssh() {
  nsenter --target "${first_process[$1]}" --net --mount --pid --wdns=/var/lib \
    env PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin bash -ec "${*:2}"
}

scp() {
  local -r place=${*: -1}
  local folder=${place#*:}
  cp "${@:1:$#-1}" "/proc/${first_process[${place%%:*}]}/root${folder:-/var/lib}"
}

# Each has its own /etc, /var/lib and /usr/local/bin, and its home is /var/lib.
make_machine() {
  local -r root=$SCRATCH/$1
  mkdir -p "$root"/{etc/systemd/system,lib,bin}
  cp -rL /etc/{ld.so.cache,protocols,services} "$root/etc"
  echo 'root:x:0:0::/var/lib:/bin/sh' >"$root/etc/passwd"
  echo 'root:x:0:' >"$root/etc/group"
  cp "$SCRATCH/systemctl" "$root/bin"
  touch "$root/bin/flowlane"
  # shellcheck disable=SC2016
  unshare --net --pid --mount-proc --kill-child sh -ec '
    mount --bind "$SCRATCH/flowlane" "$0/bin/flowlane"
    mount --rbind "$0/bin" /usr/local/bin
    mount --bind "$0/etc" /etc
    mount --bind "$0/lib" /var/lib
    touch /var/lib/made
    exec sleep 600' "$root" &
  until [ -e "$root/lib/made" ]; do kill -0 $! && sleep 0.05 || return 1; done
  first_process[$1]=$(tr -d ' ' <"/proc/$!/task/$!/children")
  ssh "$1" ip link set lo up
}

# Usage: cable MACHINE INTERFACE MACHINE INTERFACE
cable() {
  ip link add "$2" netns "${first_process[$1]}" type veth peer name "$4" netns "${first_process[$3]}"
}

make_machine switch
ssh switch ip link add lan up mtu 9000 type bridge
declare -i number=0
for machine in west east camera; do
  make_machine $machine
  cable $machine eth0 switch "to-$machine"
  ssh switch ip link set "to-$machine" up mtu 9000 master lan
  ssh $machine "ip link set eth0 up; ip address add 192.0.2.$((++number))/24 dev eth0"
done
cable west eth1 east eth1
cable west eth2 camera eth2
