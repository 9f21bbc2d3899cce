#!/bin/sh
# Puts a card into survivability mode, runs a command that flashes it, and brings it back.
# usage: recover-firmware.sh BDF [COMMAND...]
set -eu
gpu=${1:?usage: $0 BDF [COMMAND...]}
shift
card=/sys/bus/pci/devices/$gpu
group=/sys/kernel/config/xe/$gpu

rebind_with_mode() {
  if [ -e "$card/driver" ]; then echo "$gpu" >"$card/driver/unbind"; fi
  echo "$1" >"$group/survivability_mode"
  echo "$gpu" >/sys/bus/pci/drivers/xe/bind
}

modprobe xe
mkdir -p "$group"
rebind_with_mode 1
echo "survivability mode: $(cat "$card/survivability_mode")"

"$@"

rebind_with_mode 0
if [ -e "$card/survivability_mode" ]; then
  echo "$gpu still fails to boot" >&2
  exit 1
fi
echo "$gpu is back as $(basename "$card"/drm/card*)"
