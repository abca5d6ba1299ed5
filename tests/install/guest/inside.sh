#!/bin/sh
# Runs in the guest, as root under systemd: what the docs tell an operator to do, and then mishaps.
set -eu
cd /srv/trial
export PIP_COMPILE=no # Compiling every library takes minutes when emulated.
config=/etc/windvigil/windvigil.toml
trap 'echo "FAILED: $step"; journalctl --no-pager -n 60; tail -n 5 heard' EXIT

begin() { step=$1 && echo "== $step"; }
unit() { systemctl show windvigil --value --property "$1"; }
eventually() {
    for _ in $(seq 200); do "$@" && return || sleep 2; done
    return 1
}
heard() { grep -q "$1" heard; }
replaced() { [ "$(unit MainPID)" != "$1" ] && [ "$(unit ActiveState)" = active ]; }
send() { sed -n "$1p" rows | mosquitto_pub -t scada/T01 -q 1 -l; }

begin "Debian $(cat /etc/debian_version), $(uname -mr), $(systemctl --version | head -n 1)"
[ "$(cat /proc/1/comm)" = systemd ]
[ "$(ls /sys/class/net)" = lo ]
ldconfig
mosquitto >/dev/null 2>&1 &
eventually mosquitto_pub -t ready -n 2>/dev/null
mosquitto_sub -t 'windvigil/#' -q 1 >heard &

begin "The installer works from a wheelhouse"
sh wheelhouse/install.sh
ls wheelhouse | grep -E '^(numpy|onnxruntime)'

begin "The config passes its check as the agent's user"
install -m 644 toy.wvb /etc/windvigil/site.wvb
sed -i 's/^#bundle/bundle/' $config
setpriv --reuid windvigil --regid windvigil --clear-groups windvigil run --config $config --check

begin "The unit starts, confined, and the agent says that it is up"
systemctl enable --now windvigil
eventually heard '"status":"up"'
pid=$(unit MainPID)
[ "$(stat -c %U "/proc/$pid")" = windvigil ]
grep -q '^Seccomp:.2' "/proc/$pid/status"
grep -E '^(VmRSS|Threads)' "/proc/$pid/status"

begin "After a kill systemd restarts it, and an alarm counts the rows from before"
send 1,4
eventually heard '"rows":4'
kill -KILL "$pid"
eventually replaced "$pid"
send 5,6
eventually heard '"type":"raised","kind":"component".*"consecutive":6.*"residual":8.0'

begin "The watchdog leaves a working agent alone, and replaces one that hangs"
pid=$(unit MainPID)
sleep 300
[ "$(unit MainPID)" = "$pid" ]
kill -STOP "$pid"
eventually replaced "$pid"
journalctl --no-pager -u windvigil | grep 'Watchdog timeout'

begin "An upgrade restarts the agent, and the alarm still stands"
pid=$(unit MainPID) release=$(readlink /opt/windvigil/current)
sh wheelhouse/install.sh
[ "$(readlink /opt/windvigil/previous)" = "$release" ]
eventually replaced "$pid"
windvigil status --state-dir /var/lib/windvigil --json | grep '"kind": "component"'

begin "Models trained on another machine give their test vectors"
[ "$(/opt/windvigil/current/bin/python vet_sample.py bundle.wvb)" = 7 ]

begin "The agent stops cleanly"
systemctl stop windvigil
[ "$(unit Result) $(unit ExecMainStatus)" = "success 0" ]
[ "$(journalctl --no-pager -u windvigil | grep -c Traceback)" = 0 ]

trap - EXIT
echo "Every step passed."
