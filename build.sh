#!/usr/bin/env bash
# Builds nearmat and runs it from the checkout. Everything it installs goes into .venv.
set -euo pipefail
cd "$(dirname "$0")"

PY=.venv/bin/python
STATICCHECK=honnef.co/go/tools/cmd/staticcheck@v0.8.1
APIDIFF=golang.org/x/exp/cmd/apidiff@v0.0.0-20261121134650-e1094eeca1b5
RELEASED=python/tests/released
NATIVE=manylinux2014_$(uname -m)

usage() {
  cat <<'END'
Usage: ./build.sh [command]

  lib        compile the Go library into python/nearmat (the default)
  demo       repair a built-in example
  test       run every linter, and the Go and Python tests
  docs       build the manual and the reference as a site, in build/site
  wheel      write this machine's wheel and an sdist to dist/, or to a given folder
  wheels     the same, with the wheels for Linux, Windows and macOS
  platforms  test the wheels on: windows (Wine), arm64 (qemu), conda, oldest and newest
  bench      run the benchmarks beside their peers; further arguments pick cases
  notebooks  run the notebooks and store their outputs
  pictures   draw the manual's pictures again
  pin        record this version's interfaces, which the tests then hold later ones to

Needs Go 1.22 or later, a C compiler, and Python 3.10 or later (python3, or $PYTHON).
END
}

make_venv() {
  if ! $PY -m pip install --help 2>/dev/null | grep -e --group >/dev/null; then
    "${PYTHON:-python3}" -c 'import sys; sys.exit(sys.version_info < (3, 10) and "nearmat needs Python 3.10 or later")'
    "${PYTHON:-python3}" -m venv .venv
    $PY -m pip install --quiet --upgrade pip
  fi
}

# Installs the run-time dependencies, and the given groups of pyproject.toml.
setup() {
  make_venv
  $PY -m pip install --quiet --editable . "${@/#/--group=}"
}

check_go() (
  # These flags compile each package as the library does, so that Go's cache serves for both.
  export GOFLAGS="${GOFLAGS:-} -trimpath -buildmode=pie"
  test -z "$(gofmt -l capi core | tee /dev/stderr)"
  go vet ./...
  go vet -tags probes ./capi/...
  go run "$STATICCHECK" -tags probes ./...
  check_go_api
  check_assembly
  mkdir -p build
  go test -coverprofile build/coverage.prof $(go list ./... | grep -v core/nearness)
  # The packages under core/nearness are tested through it, since only its plan puts them together.
  go test -coverpkg ./core/nearness/... -coverprofile build/nearness.prof ./core/nearness/...
  $PY python/tests/go_coverage.py build/coverage.prof build/nearness.prof
)

# Fails if the assembly is not what its generator writes, or if the portable loops are broken.
check_assembly() {
  local lanes=core/internal/lanes before
  before=$(cat $lanes/kernels_*)
  go generate ./$lanes
  test "$before" = "$(cat $lanes/kernels_*)" || { echo "The assembly was out of date, and is now written again." >&2; exit 1; }
  (cd $lanes/generate && go vet . && go run "$STATICCHECK" .)
  go test -tags purego ./core/internal/linalg ./core/internal/prox ./core/internal/method/newton
}

lint_python() {
  $PY -m ruff check python notebooks docs/site
  $PY -m ruff format --check python notebooks docs/site
  $PY -m mypy
}

# Fails if a Go program written against a release would no longer compile.
check_go_api() {
  local pinned broken
  for pinned in "$RELEASED"/*/go.api; do
    broken=$(go run "$APIDIFF" -m -incompatible "$pinned" "$(go list -m)" 2>&1 | grep -v -e '^Ignoring internal' -e '^go: downloading' || true)
    test -z "$broken" || { printf 'The Go API breaks with %s:\n%s\n' "$pinned" "$broken" >&2; exit 1; }
  done
}

pin() {
  $PY python/tests/pinning.py
  GOFLAGS=-trimpath go run "$APIDIFF" -m -w "$RELEASED/$($PY -c 'import nearmat; print(nearmat.__version__)')/go.api" "$(go list -m)"
}

# Any warning fails it: a broken link, or a public name that is not documented.
docs() {
  rm -rf docs/api build/site
  $PY -m sphinx --quiet --fail-on-warning --conf-dir docs/site --doctree-dir build/site/.doctrees . build/site
}

# Runs a script of python/platforms. The pinned Go in .venv, if any, comes before the machine's.
platforms() {
  test "$(uname -s)" = Linux || { echo "This runs on Linux. Elsewhere, run: pip wheel ." >&2; exit 1; }
  PATH=$PWD/.venv/bin:$PATH PYTHONPATH=$PWD/python $PY "python/platforms/$1.py" "${@:2}"
}

case ${1:-lib} in
  lib) setup ;;
  demo) setup demo; $PY python/demo.py ;;
  test)
    make_venv
    $PY -m pip install --quiet --group=test &
    check_go
    wait $!
    setup
    lint_python
    docs
    if test "$(uname -s)" = Linux; then
      platforms wheels build "$NATIVE"
      export NEARMAT_BUILT=$PWD/build
    fi
    # The tests take the cores, so the BLAS gets none of its own.
    OPENBLAS_NUM_THREADS=1 $PY -m pytest -q -n auto --maxprocesses 4 --dist loadgroup
    ;;
  docs) setup docs; docs; echo "Open build/site/index.html" ;;
  wheel) setup wheel; platforms wheels "${2:-dist}" "$NATIVE" ;;
  wheels) setup wheel; platforms wheels "${2:-dist}" ;;
  platforms) setup wheel; platforms foreign "${@:2}" ;;
  bench) setup bench; env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $PY python/benchmarks/run.py "${@:2}" ;;
  notebooks) setup test; $PY python/tests/notebooks.py ;;
  pictures) setup test; $PY docs/site/pictures.py ;;
  pin) setup test; pin ;;
  help | -h | --help) usage ;;
  *) usage >&2 && exit 2 ;;
esac
