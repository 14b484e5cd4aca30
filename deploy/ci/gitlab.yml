# Copy this to .gitlab-ci.yml, and set the five variables.
# docs/pipelines.md explains the grant that the release job needs. No secret is stored.
variables:
  AGENT: triage
  MANIFEST: agents/triage/agent.yaml
  SETTINGS: behalf.yaml
  BEHALF_URL: https://behalf.example.com
  # Set this to the server's tag or commit. The job that signs installs it, so a branch will not do for long.
  BEHALF_VERSION: main

workflow:
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
    - if: $CI_PIPELINE_SOURCE == "push" && $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH

stages: [test, deploy]

default:
  # It must also have whatever runs the agent. This one has Python 3.
  image: golang:1.26
  before_script:
    - CGO_ENABLED=0 go install "github.com/behalf/behalf/cmd/behalf@$BEHALF_VERSION"
    # Build the agent here, if it needs building.

# This runs the agent, so it gets no ID token. For an agent with run.command, its runner must allow user namespaces.
check:
  stage: test
  script:
    - behalf policy lint --config "$SETTINGS" --manifest "$MANIFEST" --sarif behalf.sarif
    - |
      if [ -n "$CI_MERGE_REQUEST_DIFF_BASE_SHA" ]; then
        base="$(mktemp -d)"
        git fetch --depth=1 origin "$CI_MERGE_REQUEST_DIFF_BASE_SHA"
        git worktree add --detach "$base" "$CI_MERGE_REQUEST_DIFF_BASE_SHA"
        against=()
        for file in "$SETTINGS" "$MANIFEST"; do
          if [ -f "$base/$file" ]; then against+=(--against "$base/$file"); fi
        done
        behalf agent inspect "$AGENT" --config "$SETTINGS" --manifest "$MANIFEST" "${against[@]}" --markdown > reach.md
        cat reach.md
      fi
    - behalf policy test --config "$SETTINGS" --manifest "$MANIFEST"
    # Add --input if the agent needs one, and as a masked variable the key of any model that it uses.
    - behalf redteam "$AGENT" --config "$SETTINGS" --manifest "$MANIFEST"
  artifacts:
    when: always
    expose_as: what the agent can reach
    paths: [reach.md, behalf.sarif]

release:
  stage: deploy
  rules:
    - if: $CI_PIPELINE_SOURCE == "push"
  # What the check left behind is not to be packed.
  dependencies: []
  # The release goes on if the job ends first. Leave out --wait to hold no runner meanwhile.
  timeout: 3h
  id_tokens:
    BEHALF_ID_TOKEN:
      aud: $BEHALF_URL
  script:
    - behalf release submit "$MANIFEST" --url "$BEHALF_URL" --wait
