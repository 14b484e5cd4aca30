#!/bin/sh
# Makes $1 a link to Chromium or Chrome, installing it if it can.
set -eu

locate() {
	command -v chromium || command -v chromium-browser || command -v google-chrome ||
		command -v '/Applications/Google Chrome.app/Contents/MacOS/Google Chrome'
}

if ! locate >/dev/null && [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
	apt-get update -qq
	DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends chromium fonts-dejavu-core
fi
if ! program=$(locate); then
	echo 'Chromium is missing: install it (sudo apt-get install chromium), or Google Chrome.' >&2
	exit 1
fi
mkdir -p "$(dirname "$1")"
ln -sfn "$program" "$1"
