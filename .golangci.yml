version: "2"

linters:
  default: standard
  enable: [depguard, errorlint, gocritic, noctx, revive, unparam]
  # `make lint` runs go vet itself.
  disable: [govet]
  settings:
    # Imports point one way:
    # cmd → cli → server → workers → workflows, activities → gateway, compute, identity → policy, trail
    depguard:
      rules:
        below-cli:
          files: ["!$test", "!${config-path}/{cmd,internal/cli}/**"]
          deny:
            - {pkg: github.com/behalf/behalf/internal/cli, desc: only cmd is above it}
        below-server:
          files: ["!$test", "!${config-path}/{cmd,internal/cli,internal/redteam,internal/server}/**"]
          deny:
            - {pkg: github.com/behalf/behalf/internal/server, desc: only commands start a server}
        below-workers:
          files: ["!$test", "!${config-path}/{cmd,internal/cli,internal/doctor,internal/server,workers}/**"]
          deny:
            - {pkg: github.com/behalf/behalf/workers, desc: only commands and the server reach Temporal's workers}
            - {pkg: github.com/behalf/behalf/workflows, desc: only workers assemble them; share types through internal/step}
            - {pkg: github.com/behalf/behalf/activities, desc: only workers assemble them; share types through internal/step}
        base:
          files:
            - "${config-path}/internal/{ledger,policy,trail}/**"
            # What those three stand on.
            - "${config-path}/internal/{canonical,chore,config,egress,httpjson,ident,notify,pattern,postgres,proof,refusal,safefile}/**"
            - "${config-path}/internal/{schema,screen,seal,spelling,sqlite,step,telemetry,terms,textfile,watch/baseline,wire}/**"
            - "!$test"
          deny:
            - {pkg: github.com/behalf/behalf/identity, desc: it stands on this package}
            - {pkg: github.com/behalf/behalf/internal/compute, desc: it stands on this package}
            - {pkg: github.com/behalf/behalf/internal/gateway, desc: it stands on this package}
        jwx:
          files: ["!${config-path}/identity/**"]
          deny:
            - {pkg: github.com/lestrrat-go/jwx, desc: only identity signs and checks tokens}
        opa:
          files: ["!${config-path}/internal/policy/**"]
          deny:
            - {pkg: github.com/open-policy-agent, desc: ask internal/policy}
        kafka:
          files: ["!${config-path}/internal/trail/**"]
          deny:
            - {pkg: github.com/segmentio/kafka-go, desc: go through internal/trail}
        sdk:
          files: ["!$test", "${config-path}/agent/**"]
          list-mode: strict
          allow: [$gostd]
        examples:
          files: ["${config-path}/examples/**"]
          deny:
            - {pkg: github.com/behalf/behalf/internal, desc: an example uses only what users have}
    errcheck:
      exclude-functions:
        # After a commit it does nothing, and before one the caller has the real error.
        - (*database/sql.Tx).Rollback
  exclusions:
    presets: [std-error-handling]

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
