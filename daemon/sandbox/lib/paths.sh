# shellcheck shell=sh disable=SC2034
# Where things are inside `xefs run`. kit.ts lays out the kit.
kit=/proc/driver/xefs
lab=/sys/kernel/config/xefs
PATH=$PATH:/usr/bin:/bin
