#!/bin/sh
# Writes the secrets that docker-compose.yaml needs to .env, or to the file given.
set -eu
file=${1:-$(dirname "$0")/../../.env}

if [ -e "$file" ]; then
	echo "$file exists, and the volumes may depend on its secrets. To start afresh: docker compose down --volumes, then delete it." >&2
	exit 1
fi

# Hexadecimal needs no escaping in a URL, XML or YAML.
password() { od -An -N24 -tx1 /dev/urandom | tr -d ' \n'; }

umask 077
cat >"$file" <<END
POSTGRES_PASSWORD=$(password)
DATABASE_PASSWORD=$(password)
TEMPORAL_DATABASE_PASSWORD=$(password)
CLICKHOUSE_PASSWORD=$(password)
ENCRYPTION_KEY=$(head -c 32 /dev/urandom | base64)
END
