version: "2"

linters:
  default: standard
  enable: [errorlint, gocritic, noctx, revive, unparam]
  # `make lint` runs go vet itself.
  disable: [govet]
  settings:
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
