#!/bin/sh
# Makes sure of the programs that the tests start. With apt it installs those that are missing,
# and leaves no server of theirs running or enabled. Elsewhere it stops, and says what to run.
set -eu

python=${PYTHON:-python3}
system=${SYSTEM_ROOT:-} # Only this script's own tests set it.
missing=''

# need PACKAGE PROGRAM...: any one of the programs will do.
need() {
    package=$1 && shift
    for program; do command -v "$program" >/dev/null && return; done
    missing="$missing $package"
}
need chromium chromium chromium-browser
need git git
need mosquitto mosquitto "$system/usr/sbin/mosquitto" "$system/usr/local/sbin/mosquitto"
need mosquitto-clients mosquitto_pub
need nodejs node
need npm npm
need openssl openssl
need postgresql initdb "$system"/usr/lib/postgresql/*/bin/initdb
need rabbitmq-server rabbitmq-server "$system/usr/lib/rabbitmq/bin/rabbitmq-server"
need systemd systemd-analyze
"$python" -c 'import ensurepip' 2>/dev/null || missing="$missing python3-venv"
[ -n "$missing" ] || exit 0

stop() {
    echo "The tests need:$missing. $1" >&2
    echo "    sudo apt-get install --no-install-recommends$missing" >&2
    echo "Then run make test again. make check needs no server and no browser." >&2
    exit 1
}
command -v apt-get >/dev/null ||
    stop "Install them with this system's package manager. On Debian, that would be:"

if [ "$(id -u)" != 0 ]; then
    echo "The tests need:$missing. Asking sudo to install them."
    { command -v sudo >/dev/null && { sudo -n true 2>/dev/null || sudo -v; }; } ||
        stop "This user cannot install them. Have this run:"
    as_root() { sudo "$@"; }
else
    as_root() { "$@"; }
fi
apt() { as_root env DEBIAN_FRONTEND=noninteractive LC_ALL=C apt-get "$@"; }

echo "Downloading and installing with apt:$missing"
apt update -qq || echo "Not every package list could be updated. Trying with those at hand."
apt install --assume-no --no-install-recommends $missing | grep -E '^(Need to get|After this)' || true

# The tests start their own servers. Debian would start each at once, and again at every boot.
enabled() { systemctl is-enabled --quiet "$1" 2>/dev/null; }
unwanted=''
for unit in mosquitto rabbitmq-server epmd epmd.socket postgresql; do
    enabled "$unit" || unwanted="$unwanted $unit"
done
policy=$system/usr/sbin/policy-rc.d ours=''
tidy() {
    [ -z "$ours" ] || as_root rm -f "$policy"
    for unit in $unwanted; do
        if enabled "$unit"; then as_root systemctl disable --quiet "$unit"; fi
    done
}
trap tidy EXIT
trap 'exit 1' HUP INT TERM
if [ ! -e "$policy" ]; then
    ours=yes
    printf '#!/bin/sh\nexit 101\n' | as_root tee "$policy" >/dev/null
    as_root chmod 755 "$policy"
fi
apt install -y -qq --no-install-recommends $missing >/dev/null ||
    stop "apt could not install them. Mend the cause above, and run:"
