#!/usr/bin/env bash
# Several hosts on one machine, in a private network that reaches nothing else. hosts.py calls this,
# always inside namespaces of its own.
#   hosts.sh network FOLDER HOST...    Connect these hosts, and wait until the input ends.
#   hosts.sh run FOLDER HOST COMMAND...  Run a command on a host, whose disk is FOLDER/HOST.
# Of the machine's /tmp and home folder, a host sees only the paths in INSTALLED (split by colons).
set -euo pipefail
action=$1
folder=$2
shift 2

network() {
  mount -t tmpfs tmpfs /run
  ip link add switch type bridge
  ip link set switch up
  echo "127.0.0.1 localhost" >"$folder/names"
  local number=0
  for host in "$@"; do
    number=$((number + 1))
    ip netns add "$host"
    ip link add "to-$host" type veth peer name eth0 netns "$host"
    ip link set "to-$host" master switch up
    ip -n "$host" address add "10.0.0.$number/24" dev eth0
    ip -n "$host" link set eth0 up
    ip -n "$host" link set lo up
    echo "10.0.0.$number $host" >>"$folder/names"
  done
  mount --bind "$folder/names" /etc/hosts
  echo "The hosts are connected."
  read -r || true
}

boot() {
  hostname "$1"
  cd "$folder/$1"
  shift
  mkdir -p ./tmp ".$HOME"
  IFS=: read -ra installed <<<"$INSTALLED"
  for path in "${installed[@]}"; do
    mkdir -p ".$path"
    mount --bind -o ro "$path" ".$path"
  done
  mount --no-canonicalize --rbind ".$HOME" "$HOME"
  mount --no-canonicalize --rbind ./tmp /tmp
  mount -t tmpfs tmpfs /dev/shm
  # What all hosts see, none can write to.
  mount -o remount,bind,ro /
  cd /tmp
  exec "$@"
}

case $action in
  network) network "$@" ;;
  run) exec ip netns exec "$1" unshare --uts --mount bash "$0" boot "$folder" "$@" ;;
  boot) boot "$@" ;;
esac
