# docs/install.md says how to make a release, and `make check-release` tries one.
version: 2
project_name: behalf
dist: bin/dist

env: [CGO_ENABLED=0]

before:
  hooks:
    - sh deploy/release/extras.sh bin/extras

builds:
  - &program
    id: behalf
    main: ./cmd/behalf
    binary: behalf
    targets: [linux_amd64, linux_arm64, darwin_amd64, darwin_arm64]
    # Go stamps the tag and the commit, which `behalf version` reads.
    flags: [-trimpath, -buildvcs=true]
    ldflags: [-s -w]
    mod_timestamp: "{{ .CommitTimestamp }}"
  - <<: *program
    id: behalf-runner
    main: ./cmd/behalf-runner
    binary: behalf-runner

archives:
  - formats: [tar.gz]
    wrap_in_directory: true
    files:
      - LICENSE
      - README.md
      - SECURITY.md
      - {src: bin/extras/completions/*, dst: completions}
      - {src: bin/extras/schemas/*, dst: schemas}

checksum:
  name_template: checksums.txt

release:
  github: {owner: behalf, name: behalf}
  draft: true
  prerelease: auto
