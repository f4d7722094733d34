version: "2"
run:
  build-tags: [hwtest, bench]
  # No limit: with empty caches on a busy machine it takes over ten minutes.
  timeout: 0
linters:
  default: standard
  enable: [bodyclose, copyloopvar, durationcheck, errorlint, misspell, nolintlint, unconvert, wastedassign]
  exclusions:
    # Unchecked Close and print calls: nothing useful can follow their failure.
    presets: [std-error-handling]
formatters:
  enable: [gofmt]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
