name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      # PyPI's torch brings several GB of CUDA. `make` keeps the one that it finds.
      - name: Install torch for the CPU
        run: |
          python -m venv .venv
          .venv/bin/pip install -c constraints.txt --no-deps --index-url https://download.pytorch.org/whl/cpu torch
      - run: bash .ci/run

  laptops:
    strategy:
      fail-fast: false
      matrix:
        system: [macos-15, windows-2025]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 30
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install -c constraints.txt ".[live]"
      - name: Inspect, train, calibrate and predict
        working-directory: ${{ runner.temp }}
        run: |
          rolandic data simulate recordings --subjects 4
          files=(recordings/*.edf)
          rolandic inspect "${files[0]}"
          rolandic train --data recordings --out hands.rolandic
          rolandic calibrate hands.rolandic "${files[@]:0:2}" --out own.rolandic
          rolandic predict own.rolandic "${files[2]}"
          python -c "import rolandic.client, rolandic.live"
      - name: Run the whole stack
        if: runner.os == 'macOS'
        working-directory: ${{ runner.temp }}
        run: rolandic demo
      - name: Be sent to WSL or Compose
        if: runner.os == 'Windows'
        run: (rolandic up 2>&1 || true) | grep WSL

  cluster:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: azure/setup-helm@v4
      - uses: helm/kind-action@v1
        with:
          cluster_name: kind
      - name: Build the images
        run: |
          docker compose -f services/compose.yaml config --quiet
          for target in api worker torchserve; do
            docker build -f services/Containerfile --target "$target" -t "rolandic:ci-$target" .
            kind load docker-image "rolandic:ci-$target"
          done
      - name: Install under the restricted profile, and score a recording
        run: |
          kubectl create namespace eeg
          kubectl label namespace eeg pod-security.kubernetes.io/enforce=restricted
          helm install lab helm/rolandic -n eeg --set image.tag=ci --wait --timeout 10m
          helm test lab -n eeg --logs
      - name: Upgrade and roll back, with the same secrets
        run: |
          secrets() { kubectl -n eeg get secret lab-rolandic-secrets -o jsonpath='{.data}' | sha256sum; }
          before=$(secrets)
          helm upgrade lab helm/rolandic -n eeg --reuse-values --set torchserve.replicas=2 \
            --set settings.ROLANDIC_RETENTION_DAYS=30 --wait --timeout 10m
          helm test lab -n eeg --logs
          test "$(secrets)" = "$before"
          helm rollback lab -n eeg --wait --timeout 10m
          helm test lab -n eeg --logs
      - name: Show what went wrong
        if: failure()
        run: |
          kubectl -n eeg describe pods
          kubectl -n eeg logs -l app.kubernetes.io/instance=lab --prefix --tail 100
