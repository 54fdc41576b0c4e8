#!/bin/sh
# Writes random passwords to .env, which Compose reads. It keeps a file that is there: the volumes depend on it.
set -eu
cd "$(dirname "$0")"
umask 077
if [ ! -e .env ]; then
  for name in POSTGRES DATABASE READER MQTT GRAFANA; do
    echo "${name}_PASSWORD=$(od -An -N18 -tx1 /dev/urandom | tr -d ' \n')"
  done >.env
fi
echo "The passwords are in $PWD/.env. Grafana's user is admin."
