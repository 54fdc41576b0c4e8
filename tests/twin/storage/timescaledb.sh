#!/usr/bin/env bash
# A real TimescaleDB on Debian 12 without Docker: Debian 13's packages, unpacked into DIR and run in a chroot.
# Needs root. Installs nothing on the host, listens on loopback only, and keeps its data across stop and start.
#   timescaledb.sh unpack DIR
#   timescaledb.sh start|stop|crash|remove DIR PORT     ->  postgresql://postgres@127.0.0.1:PORT/postgres
set -euo pipefail

usage() {
  echo "usage: $0 unpack DIR | start|stop|crash|remove DIR PORT" >&2
  exit 2
}

[[ $# == 2 && $1 == unpack || $# == 3 && $3 =~ ^[0-9]+$ ]] || usage
action=$1 dir=$(realpath -m "$2") port=${3:-}
root=$dir/root cluster=/tmp/cluster$port

postgres() { LC_ALL=C chroot --userspec=65534:65534 "$root" "/usr/lib/postgresql/17/bin/$1" "${@:2}"; }

unpack() {
  [ ! -e "$dir/unpacked" ] || return 0
  local apt=$dir/apt mirror
  apt-get -qq update
  mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' 'Release: bookworm' 'Component: main' | sort -u | sed -n 1p)
  mkdir -p "$apt"/{lists/partial,cache/archives/partial,empty} "$root"/{usr/{bin,sbin,lib,lib64},etc,dev/shm,tmp}
  : >"$apt/status"
  echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror trixie main" >"$apt/sources.list"
  local private=(-qq -o Dir::Etc::SourceList="$apt/sources.list" -o Dir::Etc::SourceParts="$apt/empty"
    -o Dir::State="$apt" -o Dir::State::status="$apt/status" -o Dir::Cache="$apt/cache" -o Acquire::Languages=none)
  apt-get "${private[@]}" update --error-on=any
  apt-get "${private[@]}" install -y --download-only --no-install-recommends postgresql-17-timescaledb dash
  for name in bin sbin lib lib64; do ln -sfn "usr/$name" "$root/$name"; done
  for deb in "$apt"/cache/archives/*.deb; do dpkg-deb --fsys-tarfile "$deb" | tar -x --keep-directory-symlink -C "$root"; done
  echo 'postgres:x:65534:65534::/tmp:/bin/sh' >"$root/etc/passwd"
  [ -e "$root/dev/null" ] || mknod -m 666 "$root/dev/null" c 1 3
  chmod 1777 "$root/tmp" "$root/dev/shm"
  rm -rf "$apt"
  touch "$dir/unpacked"
}

create_cluster() {
  postgres initdb -D "$cluster" -U postgres -A trust -E UTF8 --no-locale --no-sync >/dev/null
  printf '%s\n' "listen_addresses='127.0.0.1'" "port=$port" "unix_socket_directories=''" "timezone='UTC'" "jit=off" \
    "shared_preload_libraries='timescaledb'" "timescaledb.telemetry_level=off" >>"$root$cluster/postgresql.conf"
}

case $action in
  unpack) unpack ;;
  start)
    unpack
    [ -d "$root$cluster" ] || create_cluster
    postgres pg_ctl -D "$cluster" -l "$cluster.log" -w start
    ;;
  stop) postgres pg_ctl -D "$cluster" -m fast -w stop ;;
  crash) postgres pg_ctl -D "$cluster" -m immediate -w stop ;;
  remove)
    [ ! -e "$root$cluster/postmaster.pid" ] || postgres pg_ctl -D "$cluster" -m immediate -w stop
    rm -rf "$root$cluster" "$root$cluster.log"
    ;;
  *) usage ;;
esac
