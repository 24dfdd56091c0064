#!/bin/sh
# Runs a command where it can reach nothing but loopback. The namespace of processes ends with the
# command, and takes whatever that left running with it.
PATH="$PATH:/usr/sbin"
exec unshare --map-root-user --net --pid --fork --kill-child --mount-proc \
    sh -c 'ip link set lo up multicast on && ip route add 224.0.0.0/4 dev lo && "$@"' sh "$@"
