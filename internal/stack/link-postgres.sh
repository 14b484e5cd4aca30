#!/bin/sh
# Makes $1 a link to the folder of PostgreSQL's programs, installing them if it can.
set -eu

# Debian keeps the server's programs off the PATH.
locate() {
	for initdb in "$(command -v initdb)" "$(pg_config --bindir 2>/dev/null)/initdb" /usr/lib/postgresql/*/bin/initdb; do
		if [ -x "$initdb" ]; then
			dirname "$(realpath "$initdb")"
			return
		fi
	done
	return 1
}

if ! locate >/dev/null && [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
	apt-get update -qq
	DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends postgresql procps
fi
if ! programs=$(locate); then
	echo "PostgreSQL's server is missing: install it (sudo apt-get install postgresql, or brew install postgresql), or put its initdb on the PATH." >&2
	exit 1
fi
mkdir -p "$(dirname "$1")"
ln -sfn "$programs" "$1"
