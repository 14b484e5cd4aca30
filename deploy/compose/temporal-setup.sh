#!/bin/sh
# Prepares Temporal. Both steps run at every start, and leave alone what is there.
set -eu

migrate() {
	temporal-sql-tool --database "$1" setup-schema --version 0.0
	temporal-sql-tool --database "$1" update-schema --schema-name "postgresql/v12/$2"
}

case $1 in
schema)
	migrate temporal temporal
	migrate temporal_visibility visibility
	;;
namespace)
	# The port opens before the server can answer.
	for _ in $(seq 60); do
		if temporal operator namespace describe --namespace default >/dev/null 2>&1; then
			exit 0
		fi
		temporal operator namespace create --namespace default --retention 720h || true
		sleep 2
	done
	echo "Temporal has no namespace yet; see docker compose logs temporal" >&2
	exit 1
	;;
esac
