#!/bin/sh
# Installs or upgrades the agent. Each run builds a new environment beside the one in use and
# switches only when it works, so a failure or a power cut leaves the old one running.
set -eu
umask 022

here=$(cd "$(dirname "$0")" && pwd)
root='' wheelhouse='' extras='' python=python3

usage() {
    cat <<'USAGE'
Usage: install.sh [--wheelhouse DIR] [--extras LIST] [--python PYTHON] [--root DIR]

  --wheelhouse DIR  Install from the wheels in DIR, without internet (see wheelhouse.sh).
                    The default when this script lies in a wheelhouse; else the checkout is used.
  --extras LIST     Such as sparkplug,blade. By default, those of the last install; or "none".
  --python PYTHON   Python 3.11 or later (default: python3).
  --root DIR        Try it out under DIR, leaving this machine's users and services alone.
USAGE
}

fail() {
    echo "install.sh: $1" >&2
    exit "${2:-2}"
}

while [ $# -gt 0 ]; do
    case $1 in
    -h | --help) usage && exit ;;
    --wheelhouse | --extras | --python | --root) [ -n "${2:-}" ] || fail "$1 needs a value." ;;
    *) usage >&2 && fail "$1 is not an option." ;;
    esac
    case $1 in
    --wheelhouse) wheelhouse=$2 ;;
    --extras) extras=$2 ;;
    --python) python=$2 ;;
    --root) mkdir -p "$2" && root=$(cd "$2" && pwd) ;;
    esac
    shift 2
done

holds_windvigil() { ls "$1"/windvigil-*.whl >/dev/null 2>&1; }
if [ -z "$wheelhouse" ] && holds_windvigil "$here"; then wheelhouse=$here; fi
if [ -n "$wheelhouse" ]; then
    holds_windvigil "$wheelhouse" || fail "$wheelhouse holds no windvigil wheel. Make it with wheelhouse.sh."
elif [ ! -f "$here/../pyproject.toml" ]; then
    fail "This is neither a checkout nor a wheelhouse. Pass --wheelhouse DIR."
fi
[ -n "$root" ] || [ "$(id -u)" = 0 ] || fail "Run it as root, or try it out with --root DIR."
"$python" -c 'import sys; sys.exit(sys.version_info < (3, 11) or sys.maxsize < 2**32)' ||
    fail "$python is not a 64-bit Python 3.11 or later. Pass --python."
case $root:$("$python" -c 'import os, sys; print(os.path.realpath(sys.base_prefix))') in
:/home/* | :/root/*) fail "$python lies in a home folder, which the unit hides. Pass --python." ;;
esac

prefix=$root/opt/windvigil
mkdir -p "$prefix/releases"
exec 9>"$prefix/.lock"
flock -n 9 || fail "Another install is running." 1
[ -n "$extras" ] || extras=$(cat "$prefix/current/extras" 2>/dev/null || echo none)
[ "$extras" = none ] && wanted='' || wanted="[$extras]"

release=$(mktemp -d "$prefix/releases/XXXXXX")
chmod 755 "$release"
trap 'rm -rf "$release"; echo "install.sh: Failed. What was installed is unchanged." >&2' EXIT
trap 'exit 1' HUP INT TERM
echo "Building $release"
"$python" -m venv "$release" || fail "$python cannot make environments. Install python3-venv." 1
pip() { "$release/bin/python" -m pip install --quiet --disable-pip-version-check "$@"; }
if [ -n "$wheelhouse" ]; then
    pip --no-index --find-links "$wheelhouse" "windvigil$wanted"
else
    pip "$(dirname "$here")$wanted"
fi
echo "$extras" >"$release/extras"
"$release/bin/python" -c 'import windvigil.gateway.service, onnxruntime'
version=$("$release/bin/windvigil" --version)

mkdir -p "$root/etc/sysusers.d" "$root/etc/systemd/system" "$root/etc/windvigil" "$root/usr/local/bin"
echo 'u windvigil - "windvigil agent" /var/lib/windvigil' >"$root/etc/sysusers.d/windvigil.conf"
config=$root/etc/windvigil/windvigil.toml
first_time=''
if [ ! -e "$config" ]; then
    first_time=yes
    install -m 640 "$here/windvigil.toml" "$config"
fi
if [ -z "$root" ]; then
    systemd-sysusers /etc/sysusers.d/windvigil.conf
    install -d -m 750 -o windvigil -g windvigil /var/lib/windvigil
    if [ -n "$first_time" ]; then
        install -d -m 750 -g windvigil /etc/windvigil/secrets
        chgrp windvigil "$config"
    fi
fi
install -m 644 "$here/windvigil.service" "$root/etc/systemd/system/windvigil.service"

# Points the link $1 at $2 in one step.
point() { ln -sfn "$2" "$1.new" && mv -T "$1.new" "$1"; }
previous=$(readlink "$prefix/current" || true)
sync -f "$release"
trap - EXIT
point "$prefix/current" "releases/${release##*/}"
[ -z "$previous" ] || point "$prefix/previous" "$previous"
point "$root/usr/local/bin/windvigil" "$prefix/current/bin/windvigil"
for old in "$prefix"/releases/*; do
    [ "$old" = "$release" ] || [ "$old" = "$prefix/$previous" ] || rm -rf "$old"
done

echo "Installed $version."
if [ -z "$root" ] && [ -d /run/systemd/system ]; then
    systemctl daemon-reload
    systemctl try-restart windvigil.service
fi
[ -z "$first_time" ] || echo "Next, edit $config and run: systemctl enable --now windvigil"
