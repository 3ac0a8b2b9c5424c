# Runs a plan on the simulated bench at every push. Copy it to .github/workflows/ in the repository that holds
# your plan, with labsuite as a submodule.
name: chips
on: [push, pull_request]
jobs:
  campaign:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with: { submodules: true }
      - uses: actions/setup-python@v5
        with: { python-version: "3.11" }
      - run: pip install ./labsuite
      # Exit status 1, and so a red job, if any chip misses its limits.
      - run: labsuite campaign plan.toml --out results --junit results/junit.xml
      - uses: actions/upload-artifact@v4
        if: always()
        with: { name: results, path: results }
