#!/bin/sh
# Enables VFs that share a card fairly, and hands each to vfio-pci.
# usage: pass-through.sh BDF COUNT
set -eu
gpu=${1:?usage: $0 BDF COUNT}
count=${2:?usage: $0 BDF COUNT}
card=/sys/bus/pci/devices/$gpu

modprobe vfio-pci
echo 0 >"$card/sriov_numvfs"
echo 20 >"$card/sriov_admin/.bulk_profile/exec_quantum_ms"
echo 0 >"$card/sriov_drivers_autoprobe"
echo "$count" >"$card/sriov_numvfs"

for link in "$card"/virtfn*; do
  vf=$(basename "$(readlink "$link")")
  echo vfio-pci >"$link/driver_override"
  echo "$vf" >/sys/bus/pci/drivers_probe
  echo "$vf $(basename "$(readlink "$link/driver")")"
done
