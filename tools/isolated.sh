#!/usr/bin/env bash
# Runs a command with ROS traffic kept on this machine: localhost discovery, a private domain and,
# where one can be made, a network namespace that has only loopback and its own shared memory.
set -euo pipefail
export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST
[[ ${ROS_DISTRO:-} != humble ]] || export ROS_LOCALHOST_ONLY=1
export ROS_DOMAIN_ID=$((20 + RANDOM % 80))
unset ROS_STATIC_PEERS ROS_DISCOVERY_SERVER
PATH=$PATH:/usr/sbin

prepare='ip link set lo up && mount -t tmpfs tmpfs /dev/shm'
if unshare --net --mount sh -c "$prepare" 2>/dev/null; then
    exec unshare --net --mount sh -c "$prepare"' && exec "$@"' sh "$@"
fi
exec "$@"
