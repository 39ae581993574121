# The checks of `make lint`, with the tools in .venv. `make hooks` installs them.
repos:
  - repo: local
    hooks:
      - {id: ruff, name: ruff, language: system, types: [python], entry: .venv/bin/ruff check --force-exclude}
      - {id: format, name: format, language: system, types: [python], entry: .venv/bin/ruff format --force-exclude}
      - {id: mypy, name: mypy, language: system, types: [python], entry: .venv/bin/mypy, pass_filenames: false}
      - id: layers
        name: layers
        language: system
        types: [python]
        entry: .venv/bin/lint-imports --no-cache
        pass_filenames: false
