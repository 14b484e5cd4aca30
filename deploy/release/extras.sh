#!/bin/sh
# Writes the completions and schemas that go into an archive to the folder $1.
set -eu

mkdir -p "$1/completions" "$1/schemas"
go build -trimpath -buildvcs=true -ldflags='-s -w' -o "$1/behalf" ./cmd/behalf
"$1/behalf" completion bash >"$1/completions/behalf.bash"
"$1/behalf" completion zsh >"$1/completions/_behalf"
"$1/behalf" completion fish >"$1/completions/behalf.fish"
for name in settings manifest openapi agent-openapi; do
	"$1/behalf" schema "$name" >"$1/schemas/$name.json"
done
