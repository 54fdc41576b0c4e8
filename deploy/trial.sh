#!/usr/bin/env bash
# Builds the image and runs it, then starts the systemd unit by the manual's own commands. It is not part of CI.
#   deploy/trial.sh [FOLDER]     as root on Debian 12, with podman, runc and mmdebstrap
# It needs Debian's and Python's package registries, but no image registry, and the containers have no network.
# FOLDER keeps the base system and the wheels for another run. Without it, nothing is left behind.
set -euo pipefail
source=$(realpath "$(dirname "$0")/..")
work=$(mktemp -d /var/tmp/pipetwin-trial.XXXXXX)
cache=$(realpath -m "${1:-$work}")
limits=(--network none --ulimit nofile=1024:1024 --ulimit nproc=1024:1024)
wheels=(--volume "$cache/wheels:/wheels:ro")

podman() {
  TMPDIR=$work command podman --root "$work/images" --runroot "$work/run" --tmpdir "$work/tmp" \
    --runtime runc --storage-driver vfs --cgroup-manager cgroupfs --events-backend none "$@"
}
trap 'podman rm --all --force --time 0 >/dev/null; rm -rf "$work"' EXIT

# await WHAT SECONDS COMMAND...
await() {
  local began=$SECONDS
  until "${@:3}" >/dev/null 2>&1; do
    ((SECONDS - began < $2)) || { echo "FAILED: $1"; exit 1; }
    sleep 2
  done
  echo "ok, after $((SECONDS - began)) s: $1"
}

make_base() {
  mkdir -p "$cache"
  [ -e "$cache/base.tar" ] || TMPDIR=$work mmdebstrap --quiet --variant=minbase \
    --include=python3-venv,python-is-python3,systemd-sysv,dbus,sudo,procps,postgresql bookworm "$cache/base.tar"
  python3 -m pip download --quiet --dest "$cache/wheels" --constraint "$source/constraints.txt" "$source" hatchling
  podman import --quiet --change 'ENV PIP_NO_INDEX=1' --change 'ENV PIP_FIND_LINKS=/wheels' \
    --change 'ENV PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin' "$cache/base.tar" localhost/base >/dev/null
}

certify() {
  openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -addext subjectAltName=DNS:localhost \
    -keyout "$1.key" -out "$1.crt" 2>/dev/null
}

try_image() {
  podman build --quiet --format docker --layers=false --pull=never "${limits[@]}" "${wheels[@]}" \
    --build-arg BASE=localhost/base --ignorefile "$source/deploy/Dockerfile.dockerignore" \
    --file "$source/deploy/Dockerfile" --tag localhost/pipetwin "$source" >/dev/null
  install -D -m 644 "$source/twin/examples/dn700.toml" "$work/site/site.toml"
  certify "$work/site/twin"
  chmod 644 "$work/site/twin.key"
  for scheme in http https; do
    podman run --detach --name twin "${limits[@]}" --read-only --tmpfs /tmp --cap-drop ALL \
      --security-opt no-new-privileges --volume "$work/site:/site:ro" --volume data:/data localhost/pipetwin >/dev/null
    await "the image's health check passes over $scheme" 600 podman healthcheck run twin
    await "the daemon serves $scheme" 5 logged "\"url\": \"$scheme://"
    podman exec twin pipetwin token create "for-$scheme" >/dev/null
    podman stop --time 40 twin >/dev/null
    await "it stops with status 0" 1 test "$(podman inspect --format '{{.State.ExitCode}}' twin)" = 0
    podman rm twin >/dev/null
    printf '[web]\ntls_certificate = "twin.crt"\ntls_key = "twin.key"\n' >>"$work/site/site.toml"
  done
  podman rmi localhost/pipetwin >/dev/null
}

logged() { podman logs twin 2>&1 | grep -F "$1"; }
inside() { podman exec --interactive --workdir /root/pipetwin host "$@"; }
sql() { inside sudo -u postgres env -C / psql --no-align --tuples-only --command "$@"; }
unit() { inside systemctl show --value --property "$1" pipetwin@dn700; }
is() { [ "$("${@:2}")" = "$1" ]; }
over_tls() {
  is 2/true sql "SELECT count(*) || '/' || bool_and(ssl) FROM pg_stat_ssl JOIN pg_stat_activity USING (pid)
    WHERE usename = 'pipetwin'"
}

# The commands of one section of the manual, as they stand.
manual() {
  sed -n "/^## $1\$/,/^## /p" "$source/docs/operations.md" | sed -n '/^```sh$/,/^```$/{/^```/!p}'
}

try_unit() {
  mkdir "$work/pipetwin"
  (cd "$source" && cp -r pyproject.toml constraints.txt README.md LICENSE connectors models simulators twin deploy "$work/pipetwin")
  # A site with a table beside it.
  printf 'signal,name,unit\nCP4.pressure,PT4,barg\n' >"$work/pipetwin/tags.csv"
  { echo 'tags = "tags.csv"' && cat "$source/twin/examples/dn700.toml"; } >"$work/pipetwin/site.toml"
  certify "$work/pipetwin/database"
  podman run --detach --name host --systemd always --cap-add SYS_ADMIN "${limits[@]}" "${wheels[@]}" \
    --volume "$work/pipetwin:/root/pipetwin" localhost/base /sbin/init >/dev/null
  await "systemd has booted, with PostgreSQL" 120 sql "SELECT 1"
  inside sh -e <<'END'
install -o postgres -m 600 database.key database.crt /etc/postgresql/
cd /etc/postgresql/*/main
printf "ssl = on\nssl_cert_file = '/etc/postgresql/database.crt'\nssl_key_file = '/etc/postgresql/database.key'\n" >conf.d/tls.conf
printf 'local all postgres peer\nhostssl all all 127.0.0.1/32 scram-sha-256\nhostssl all all ::1/128 scram-sha-256\n' >pg_hba.conf
systemctl restart postgresql
END
  local password
  password=$(openssl rand -hex 16)
  await "PostgreSQL is back, for TLS only" 60 sql "CREATE ROLE pipetwin LOGIN PASSWORD '$password'"
  sql "CREATE DATABASE pipetwin OWNER pipetwin ENCODING 'UTF8' TEMPLATE template0" >/dev/null
  sed -n '/^```ini title="dn700.env"$/,/^```$/{/^```/!p}' "$source/docs/operations.md" |
    sed "s/db.example.com/localhost/; s/^PGPASSWORD=.*/PGPASSWORD=$password/" >"$work/pipetwin/dn700.env"
  manual systemd >"$work/pipetwin/manual.sh"
  echo "a long pass phrase" | inside sh -e manual.sh >"$work/manual.log" 2>&1 || { cat "$work/manual.log"; inside journalctl -n 40 -u pipetwin@dn700; exit 1; }
  await "the unit is active" 1 is active unit ActiveState
  await "both connections to the database use verified TLS" 60 over_tls

  inside systemctl kill --signal STOP --kill-whom main pipetwin@dn700
  await "the watchdog restarts a hung daemon" 200 is 1 unit NRestarts
  await "the journal says why" 1 inside journalctl --unit pipetwin@dn700 --grep "Watchdog timeout"
  await "the unit is active again" 300 is active unit ActiveState

  inside systemctl stop pipetwin@dn700
  inside usermod --home /home/pipetwin pipetwin
  inside sed -i 's/?.*/?sslmode=require/' /etc/pipetwin/dn700.env
  inside systemctl start pipetwin@dn700
  await "TLS also works with a home directory that the unit hides" 60 over_tls
}

make_base
try_image
try_unit
echo "All passed."
