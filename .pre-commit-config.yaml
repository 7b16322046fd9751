# The quick checks of .ci/run, with the tools of the active environment.
repos:
  - repo: local
    hooks:
      - {id: lint, name: ruff check, entry: ruff check --fix, language: system, types: [python]}
      - {id: format, name: ruff format, entry: ruff format, language: system, types: [python]}
      - id: layers
        name: import layers
        entry: lint-imports
        language: system
        types: [python]
        pass_filenames: false
      - id: tables
        name: tables match their result files
        entry: python -m benchmarks.tables --check
        language: system
        files: \.md$|^benchmarks/results/
        pass_filenames: false
