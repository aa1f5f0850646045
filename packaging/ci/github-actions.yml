# For your own project: copy this to .github/workflows/network.yml, and set the repository variable HOPTAP_GIT to the
# URL of hoptap's repository.
name: network
on: [push, pull_request]

permissions:
  contents: read

jobs:
  scenario:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - name: Install hoptap
        env:
          HOPTAP_GIT: ${{ vars.HOPTAP_GIT }}
        run: cargo install --locked --git "$HOPTAP_GIT"
      - name: Allow user namespaces
        run: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
      - run: hoptap doctor
      # Build your program here.
      - run: hoptap run scenario.toml --out results
      - uses: actions/upload-artifact@v4
        if: ${{ !cancelled() }}
        with:
          name: results
          path: results
