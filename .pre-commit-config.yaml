# The tools come from the environment (pip install -e ".[lint]"), so they are the versions that CI runs.
repos:
  - repo: local
    hooks:
      - { id: ruff-check, name: ruff check, entry: ruff check --fix, language: system, types_or: [python, pyi] }
      - { id: ruff-format, name: ruff format, entry: ruff format, language: system, types_or: [python, pyi] }
      - { id: imports, name: import contracts, entry: lint-imports, language: system, pass_filenames: false }
      - { id: mypy, name: mypy, entry: mypy, language: system, pass_filenames: false, stages: [pre-push] }
