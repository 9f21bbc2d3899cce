#!/usr/bin/env bash
# From `echo` to a register. Run it as `xefs run -- scripts/tour.sh`, or with `npm start`.
# shellcheck disable=SC2016,SC2034 # The commands are shown first and expanded afterwards.
set -eu

if [[ ! -d /sys/kernel/config/xefs ]]; then
  echo 'The tour unbinds a GPU, so it runs only under "xefs run".' >&2
  exit 1
fi

bold='' plain=''
[[ ! -t 1 ]] || bold=$'\e[1m' plain=$'\e[0m'

say() { printf '\n# %s\n' "$1"; }
show() {
  printf '%s$ %s%s\n' "$bold" "$1" "$plain"
  eval "$1"
}
refused() { if show "$1" 2>/dev/null; then exit 1; fi; }

say 'This machine has an Arc Pro B60, bound to the xe driver.'
show 'gpu=0000:03:00.0 driver=/sys/bus/pci/drivers/xe'
show 'cat $driver/$gpu/{vendor,device}'

say 'A directory in configfs holds its settings.'
show 'mkdir /sys/kernel/config/xe/$gpu && cd /sys/kernel/config/xe/$gpu && ls'

say 'The driver reads them when it probes, so unbind it first.'
show 'echo $gpu > $driver/unbind'

say 'Linux answers a typo with "Invalid argument". So does xefs, and it says why.'
refused "echo 'rcs reg 4F100 DEADBEEG' > ctx_restore_post_bb"

say 'Ask for a register write after every context switch on the render engine.'
show "echo 'rcs reg 4F100 DEADBEEF' > ctx_restore_post_bb"
show "tr -d '\\0' < ctx_restore_post_bb"

say 'Bind: probe builds the batch, and the command streamer runs it.'
show 'echo $gpu > $driver/bind'
show 'grep 0x0004f100 /sys/kernel/config/xefs/devices/$gpu/registers'
