#!/bin/sh
# Gathers in one folder all that install.sh needs on a gateway without internet.
set -eu

here=$(cd "$(dirname "$0")" && pwd)
folder='' extras='' source=$(dirname "$here") python=${PYTHON:-python3}
machine=$(uname -m) python_version=3.11 glibc=2.31

usage() {
    cat <<'USAGE'
Usage: wheelhouse.sh DIR [--machine ARCH] [--python-version X.Y] [--glibc X.Y] [--extras LIST]
                         [--wheel FILE]

  --machine ARCH        The gateway's `uname -m`: x86_64 or aarch64 (default: this machine's).
  --python-version X.Y  The gateway's Python (default: 3.11).
  --glibc X.Y           The gateway's glibc, or any older one (default: 2.31).
  --extras LIST         Such as sparkplug,blade.
  --wheel FILE          A built windvigil wheel. By default it is built from this checkout.
USAGE
}

fail() {
    echo "wheelhouse.sh: $1" >&2
    exit 2
}

while [ $# -gt 0 ]; do
    case $1 in
    -h | --help) usage && exit ;;
    --machine | --python-version | --glibc | --extras | --wheel) [ -n "${2:-}" ] || fail "$1 needs a value." ;;
    -*) usage >&2 && fail "$1 is not an option." ;;
    *) folder=$1 && shift && continue ;;
    esac
    case $1 in
    --machine) machine=$2 ;;
    --python-version) python_version=$2 ;;
    --glibc) glibc=$2 ;;
    --extras) extras="[$2]" ;;
    --wheel) source=$2 ;;
    esac
    shift 2
done
[ -n "$folder" ] || { usage >&2 && fail "Name the folder to fill."; }

pip() { "$python" -m pip --quiet --disable-pip-version-check "$@"; }
mkdir -p "$folder"
built=$(mktemp -d)
trap 'rm -rf "$built"' EXIT
pip wheel --no-deps --wheel-dir "$built" "$source"

# pip takes a platform tag literally, and does not try older ones by itself.
set -- --platform "manylinux2014_$machine"
for minor in $(seq "${glibc#2.}" -1 17); do set -- "$@" --platform "manylinux_2_${minor}_$machine"; done
rm -f "$folder"/windvigil-*.whl
pip download --only-binary :all: --python-version "$python_version" "$@" --dest "$folder" \
    "$(echo "$built"/windvigil-*.whl)$extras"
cp "$here/install.sh" "$here/windvigil.service" "$here/windvigil.toml" "$folder"
echo "Copy $folder to the gateway, and there run: sudo sh ${folder##*/}/install.sh"
