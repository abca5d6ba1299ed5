#!/bin/sh
# run.sh MACHINE: boots Debian 12 on an emulated aarch64 or x86_64 gateway, where inside.sh tries
# the installer and the unit. The guest has no network card. Needs root, to own the guest's files.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
checkout=$(cd "$here/../../.." && pwd)
python=${PYTHON:-$checkout/.venv/bin/python}

case ${1:-} in
aarch64) arch=arm64 console=ttyAMA0 board='-machine virt -cpu cortex-a72' ;; # A Raspberry Pi 4's.
x86_64) arch=amd64 console=ttyS0 board='-machine q35 -cpu Nehalem,+rdrand' ;;
*) echo "Usage: run.sh aarch64|x86_64" >&2 && exit 2 ;;
esac
if [ "$(id -u)" != 0 ] || ! command -v debootstrap >/dev/null || ! command -v "qemu-system-$1" >/dev/null; then
    echo "Run this as root, after: apt-get install debootstrap e2fsprogs qemu-system-arm qemu-system-x86" >&2
    exit 2
fi
work=$checkout/build/guest/$arch
root=$work/root
mkdir -p "$work"
if [ ! -e "$work/root.done" ]; then
    echo "Downloading Debian 12 for $1 into $work (about 100 MB)."
    "$here/build_root.sh" "$arch" "$work"
    touch "$work/root.done"
fi

trial=$root/srv/trial
rm -rf "$trial"
PYTHON=$python "$checkout/deploy/wheelhouse.sh" "$trial/wheelhouse" --machine "$1" --glibc 2.36 >/dev/null
PYTHONPATH=$checkout/tests "$python" "$here/write_inputs.py" "$trial"
cp "$here/inside.sh" "$here/../vet_sample.py" "$checkout/tests/compatibility/v1/bundle.wvb" "$trial"
# Bytecode suits any processor, and is made much faster out here.
"$python" -m compileall -q -s "$root" -p / "$root/usr/lib/python3.11" >/dev/null || true
cat >"$root/etc/systemd/system/trial.service" <<'UNIT'
[Unit]
SuccessAction=poweroff
FailureAction=poweroff
[Service]
ExecStart=/bin/sh /srv/trial/inside.sh
StandardOutput=tty
TTYPath=/dev/console
UNIT

rm -f "$work/disk"
mke2fs -q -t ext4 -d "$root" "$work/disk" 3G >/dev/null
# With -icount the guest's clock follows its instructions: it skips idle time, and a busy host
# cannot make the unit's time limits run out.
timeout --foreground 2h "qemu-system-$1" $board -accel tcg -icount shift=0,sleep=off -m 1024 \
    -nodefaults -nic none -display none -serial stdio -no-reboot \
    -drive "file=$work/disk,format=raw,if=none,id=disk,cache=unsafe" -device nvme,drive=disk,serial=1 \
    -kernel "$(ls "$root"/boot/vmlinuz-*)" \
    -append "root=/dev/nvme0n1 rootwait rw init=/lib/systemd/systemd console=$console quiet panic=-1
        systemd.unit=multi-user.target systemd.wants=trial.service systemd.mask=getty.target" \
    </dev/null | tee "$work/console.log"
rm "$work/disk"
grep -q '^Every step passed' "$work/console.log"
