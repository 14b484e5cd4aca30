# Copy this to .github/workflows/agent.yml, and set the five values under env.
# docs/pipelines.md explains the grant that the release job needs. No secret is stored.
name: agent

on:
  pull_request:
  push:
    branches: [main]

permissions: {}

env:
  AGENT: triage
  MANIFEST: agents/triage/agent.yaml
  SETTINGS: behalf.yaml
  BEHALF_URL: https://behalf.example.com
  # Set this to the server's tag or commit. The job that signs installs it, so a branch will not do for long.
  BEHALF_VERSION: main

defaults:
  run:
    shell: bash

jobs:
  # This runs the agent, so it gets no right but to read.
  check:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@v5
        with: {persist-credentials: false, fetch-depth: 2}
      - uses: actions/setup-go@v6
        with: {go-version: stable, cache: false}
      - name: Install behalf
        run: CGO_ENABLED=0 go install "github.com/behalf/behalf/cmd/behalf@$BEHALF_VERSION"
      # Build the agent here, if it needs building.
      - name: Lint
        run: behalf policy lint --config "$SETTINGS" --manifest "$MANIFEST" --sarif "$RUNNER_TEMP/behalf.sarif"
      - name: Keep the findings
        if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with: {name: findings, path: "${{ runner.temp }}/behalf.sarif", if-no-files-found: ignore}
      - name: Show what the change lets the agent reach
        if: github.event_name == 'pull_request'
        run: |
          base="$RUNNER_TEMP/base"
          git worktree add --detach "$base" HEAD^1
          against=()
          for file in "$SETTINGS" "$MANIFEST"; do
            if [ -f "$base/$file" ]; then against+=(--against "$base/$file"); fi
          done
          behalf agent inspect "$AGENT" --config "$SETTINGS" --manifest "$MANIFEST" "${against[@]}" --markdown >> "$GITHUB_STEP_SUMMARY"
      - name: Test the policies
        run: behalf policy test --config "$SETTINGS" --manifest "$MANIFEST"
      # Ubuntu 24.04 keeps from ordinary users the namespaces that confine an agent.
      - name: Allow sandboxes
        run: sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0
      # Add --input if the agent needs one, and under env the key of any model that it uses.
      - name: Try planted instructions
        run: behalf redteam "$AGENT" --config "$SETTINGS" --manifest "$MANIFEST"

  # Remove this job if the repository has no code scanning.
  report:
    needs: check
    if: ${{ !cancelled() }}
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    permissions:
      actions: read
      contents: read
      security-events: write
    steps:
      - uses: actions/checkout@v5
        with: {persist-credentials: false}
      - uses: actions/download-artifact@v5
        with: {name: findings}
      - uses: github/codeql-action/upload-sarif@v4
        with: {sarif_file: behalf.sarif, category: behalf}

  release:
    needs: check
    if: github.event_name == 'push'
    runs-on: ubuntu-24.04
    # The release goes on if the job ends first. Leave out --wait to hold no runner meanwhile.
    timeout-minutes: 360
    permissions:
      contents: read
      id-token: write
    steps:
      - uses: actions/checkout@v5
        with: {persist-credentials: false}
      - uses: actions/setup-go@v6
        with: {go-version: stable, cache: false}
      - name: Install behalf
        run: CGO_ENABLED=0 go install "github.com/behalf/behalf/cmd/behalf@$BEHALF_VERSION"
      # Build the agent here too. Every step of this job can get a token that signs in.
      - name: Sign and submit
        run: behalf release submit "$MANIFEST" --url "$BEHALF_URL" --wait
