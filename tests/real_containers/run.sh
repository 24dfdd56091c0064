#!/bin/sh
# Builds both images on a stand-in base, and runs a command where it can reach nothing but loopback.
# All that it installs and builds stays in one folder, which may be deleted.
set -eu

home="${CONTAINERS_HOME:-${XDG_CACHE_HOME:-$HOME/.cache}/thetawatt/containers}"
export PATH="$home/podman/bin:$PATH:/usr/sbin" BUILDAH_ISOLATION=chroot BUILDAH_FORMAT=docker
export CONTAINERS_CONF="$home/containers.conf" CONTAINERS_STORAGE_CONF="$home/storage.conf"
export PODMAN_IGNORE_CGROUPSV1_WARNING=1

skip() {
    echo "Skipped: $1"
    exit 0
}

# Debian's Python, Mosquitto and Prometheus stand in for their images, so nothing is pulled.
make_stand_ins() {
    echo "Making the stand-in base with debootstrap"
    base="$(buildah from scratch)"
    root="$(buildah mount "$base")"
    unshare --mount debootstrap --variant=minbase \
        --include=python-is-python3,python3-venv,python3-pip,netbase,mosquitto,prometheus \
        trixie "$root" ${DEBIAN_MIRROR:+"$DEBIAN_MIRROR"} >"$home/debootstrap.log"
    rm "$root"/var/cache/apt/archives/*.deb
    cp /etc/ssl/certs/ca-certificates.crt "$root/etc/ssl/certs/"
    buildah config --env PATH=/usr/local/bin:/usr/sbin:/usr/bin "$base"
    buildah commit --quiet "$base" stand-in
    buildah config --entrypoint '["prometheus"]' "$base"
    buildah commit --quiet --rm "$base" stand-in-prometheus
}

build() {
    buildah bud --layers --pull-never "$@" . >"$home/build.log" || { tail "$home/build.log"; exit 1; }
}

[ "$(id -u)" = 0 ] && unshare --net --pid --fork --mount-proc true ||
    skip "it needs root on Linux, and the right to make namespaces"
for program in buildah catatonit debootstrap ip iptables micromamba; do
    command -v $program >/dev/null || skip "it needs $program"
done

mkdir -p "$home"
rm -rf "$home/run" "$home/tmp" # what ran in the last namespace is gone, as after a reboot
cat >"$CONTAINERS_STORAGE_CONF" <<END
[storage]
driver = "overlay"
graphroot = "$home/storage"
runroot = "$home/run"
END
cat >"$CONTAINERS_CONF" <<END
[engine]
runtime = "$home/podman/bin/runc"
helper_binaries_dir = ["$home/podman/lib/podman", "$home/podman/bin", "/usr/libexec/podman"]
tmp_dir = "$home/tmp"
compat_api_enforce_docker_hub = false
[network]
network_backend = "netavark"
network_config_dir = "$home/networks"
END
[ -x "$home/podman/bin/docker-compose" ] || micromamba create --quiet --yes --prefix "$home/podman" \
    --channel conda-forge podman=5.8 aardvark-dns docker-compose
buildah inspect --type image stand-in-prometheus >/dev/null 2>&1 || make_stand_ins
buildah tag stand-in "$(awk '/^FROM/ {print $2; exit}' Dockerfile)"

echo "Building the images, which takes minutes if the source has changed"
build --target build --tag thetawatt-build # by its name, its layers outlive the pruning
build --tag thetawatt
build --tag thetawatt-app --build-arg BUILD_ARCH=amd64 # as Home Assistant's Supervisor does
buildah rm --all >/dev/null # a last stage of only FROM leaves its container behind
buildah rmi --prune >/dev/null

# Not tests/isolated.sh, whose namespace has one user only.
exec unshare --net --pid --fork --kill-child --mount-proc sh -c 'ip link set lo up && "$@"' sh "$@"
