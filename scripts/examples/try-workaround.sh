#!/bin/sh
# Has every context restore on the render engine write a register, and reads it back from BAR0.
# usage: try-workaround.sh BDF REGISTER VALUE (both in hex). Needs python3.
set -eu
gpu=${1:?usage: $0 BDF REGISTER VALUE}
register=${2:?} value=${3:?}
card=/sys/bus/pci/devices/$gpu
group=/sys/kernel/config/xe/$gpu

mkdir -p "$group"
trap 'rmdir "$group"' EXIT
if [ -e "$card/driver" ]; then echo "$gpu" >"$card/driver/unbind"; fi
echo "rcs reg $register $value" >"$group/ctx_restore_post_bb"
echo "$gpu" >/sys/bus/pci/drivers/xe/bind

python3 - "$card/resource0" "$register" <<'PYTHON'
import mmap, sys

with open(sys.argv[1], "rb") as bar:
    view = mmap.mmap(bar.fileno(), 4 << 20, prot=mmap.PROT_READ)
print(f"{memoryview(view).cast('I')[int(sys.argv[2], 16) // 4]:#010x}")
PYTHON
