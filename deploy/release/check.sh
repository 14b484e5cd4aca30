#!/usr/bin/env bash
# Installs the last commit as a stranger would, from an archive and with `go install`, and uses
# each outside the checkout. It publishes nothing, and asks no host for behalf's own module.
set -euo pipefail

module=$(go list -m) commit=$(git rev-parse HEAD) host=$(go env GOOS)_$(go env GOARCH)
tag=v0.0.1-check scripts=$PWD/deploy/release
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

step() { printf '\n== %s\n' "$*"; }

# says TEXT COMMAND... fails unless the command succeeds and prints the text.
says() {
	local printed
	printed=$("${@:2}")
	printf '%s\n' "$printed"
	[[ $printed == *"$1"* ]] || { echo "expected $1 from: ${*:2}" >&2 && exit 1; }
}

# demo runs in an empty folder, with no Go on the path.
demo() (
	cd "$(mktemp -d "$work/demo.XXXXXX")"
	says '"status":"completed"' env -i PATH=/usr/bin:/bin HOME="$PWD" TMPDIR="$PWD" "$1" demo --auto-approve --json
)

go mod download
git init --quiet --initial-branch=main "$work/source"
git -C "$work/source" pull --quiet "$PWD" "$commit"
git -C "$work/source" remote add origin "https://$module"
export GIT_ALLOW_PROTOCOL=file
# Go also looks for modules at the shorter paths, so the only proxy is its own cache.
GOPROXY=file://$(go env GOMODCACHE)/cache/download
export GOPROXY GOSUMDB=off

step "go install, from a local git URL"
(
	cd "$work"
	GOPRIVATE=$module GOBIN=$work/installed GIT_CONFIG_COUNT=1 GIT_CONFIG_KEY_0=url.file://$work/source.insteadOf GIT_CONFIG_VALUE_0=https://$module \
		go install -trimpath "$module/cmd/behalf@$commit"
)
# A commit has a pseudo-version, unless it has a tag.
says "behalf v" "$work/installed/behalf" version
demo "$work/installed/behalf"

step "GoReleaser, for this machine and for macOS"
cd "$work/source"
git tag "$tag"
goreleaser check
sed "s/targets: .*/targets: [$(printf '%s\n' "$host" darwin_arm64 | sort -u | paste -sd, -)]/" .goreleaser.yaml >"$work/goreleaser.yaml"
goreleaser release --config "$work/goreleaser.yaml" --skip=publish,announce --parallelism=1 --timeout=2h
mkdir "$work/unpacked"
for archive in bin/dist/*.tar.gz; do tar -xzf "$archive" -C "$work/unpacked"; done
for program in behalf behalf-runner; do
	go version -m "$work/unpacked/behalf_${tag#v}_darwin_arm64/$program" | grep GOOS=darwin
done

step "The archive"
cd "$work/unpacked/behalf_${tag#v}_$host"
says "Apache License" head -n 3 LICENSE
says "\"version\":\"$tag\",\"commit\":\"$commit\"" ./behalf version --json
says usage: sh -c './behalf-runner 2>&1; test $? = 2'
openapi-spec-validator schemas/openapi.json schemas/agent-openapi.json
says behalf.yaml grep '^  "title"' schemas/settings.json
says manifest grep '^  "title"' schemas/manifest.json
demo "$PWD/behalf"

step "Its completions"
for shell in bash zsh fish; do
	says CALL_DENIED env PATH="$PWD:$PATH" HOME="$work" zsh -f "$scripts/press-tab.zsh" "$shell" "$PWD/completions" 'behalf trail list --type CALL_DE'
done

step "The release is in order"
