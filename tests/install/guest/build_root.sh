#!/bin/sh
# build_root.sh ARCH DIR: unpacks Debian 12 for ARCH (amd64 or arm64) into DIR/root.
# The packages' own set-up scripts are not run, since that is slow to emulate. What the guest
# needs of them is done here.
set -eu
arch=$1 root=$2/root

rm -rf "$root"
debootstrap --foreign --variant=minbase --merged-usr --arch "$arch" \
    --include "systemd,python3-venv,mosquitto,mosquitto-clients,iproute2,linux-image-cloud-$arch" \
    bookworm "$root" ${DEBIAN_MIRROR:+"$DEBIAN_MIRROR"} >"$2/debootstrap.log"
[ ! -L "$root/proc" ] || rm "$root/proc" # Inside a container, debootstrap links to the host's.
for package in "$root"/var/cache/apt/archives/*.deb; do
    dpkg-deb --fsys-tarfile "$package" | tar -x --keep-directory-symlink -C "$root"
    rm "$package"
done

cp "$root/usr/share/base-passwd/passwd.master" "$root/etc/passwd"
cp "$root/usr/share/base-passwd/group.master" "$root/etc/group"
echo '127.0.0.1 localhost guest' >"$root/etc/hosts"
echo guest >"$root/etc/hostname"
echo 0123456789abcdef0123456789abcdef >"$root/etc/machine-id"
ln -s mawk "$root/usr/bin/awk"
