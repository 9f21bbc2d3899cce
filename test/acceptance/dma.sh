#!/usr/bin/env bash
# DSA and I/OAT move real bytes, in the address spaces that the CPU and the GPU use.
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"
app=$lab/processes/app
wq=$app/wq0.0 chan=$app/dma0chan0
last() { awk 'END { print $3 }' "$1/completions"; }
data=$(mktemp)
trap 'rm -f "$data"' EXIT
seq 1000000 | head -c 3145728 >"$data"

mkdir -p $wq $chan
put $app/ctl 'mmap 0x1000000 32M'
store $app 0x1000000 <"$data"
put $wq/submit 'copy 0x1000000 0x1400003 1M'
is "DSA copies into untouched pages" "$(last $wq)" success
holds "byte for byte" cmp <(load $app 0x1400003 1048576) <(head -c 1048576 "$data")
put $wq/submit 'copy 0x1000000 0x9000000 4K'
holds "an unmapped target is an error" test "$(last $wq)" != success
put $wq/submit 'fill 0x1600000 11 0x3837363534333231'
is "and the queue carries on" "$(load $app 0x1600000 11)" 12345678123

put $lab/autorun 0
for _ in $(seq 200); do
  answer=$(outcome write $wq/submit 'fill 0x1600000 8 0')
  [ "$answer" = ok ] || break
done
is "a full shared queue asks for a retry" "$answer" "Resource temporarily unavailable"
put $lab/clock 1s
put $lab/autorun 1
is "and takes work again once drained" "$(outcome write $wq/submit 'fill 0x1600000 8 0')" ok
mkdir -p $app/wq0.1 $lab/processes/other
is "a dedicated queue has one user" "$(outcome mkdir $lab/processes/other/wq0.1)" "Device or resource busy"

is "I/OAT refuses unregistered memory" "$(outcome write $chan/submit 'copy 0x1000000 0x1800000 4K')" "Invalid argument"
put $chan/ctl 'register 0x1000000 4M' 'register 0x1800000 4M'
put $chan/build 'copy 0x1000000 0x1800000 3M'
is "nothing moves before the doorbell" "$(dword $app 0x1800000)" 00000000
put $chan/flush 1
holds "a request larger than one descriptor arrives whole" cmp <(load $app 0x1800000 3145728) "$data"

mkdir -p $app/$gpu/rcs0
put $app/$gpu/rcs0/submit '10000002 2000000 0 FEEDF00D'
put $chan/ctl 'register 0x2000000 64K'
put $chan/submit 'copy 0x2000000 0x1800000 4'
is "I/OAT reads VRAM" "$(dword $app 0x1800000)" feedf00d
is "without moving it" "$(place $app 0x2000000)" $gpu

mkdir -p $app/guest/wq0.0
put $app/guest/ctl 'map 0x0 0x2800000 4M'
put $app/guest/wq0.0/submit 'fill 0x1000 4 0x676e6970'
is "a guest's DMA lands in its own memory" "$(load $app/guest 0x1000 4) $(load $app 0x2801000 4)" "ping ping"
put $app/guest/wq0.0/submit 'fill 0x1000000 4 0'
holds "and cannot reach the rest of the process" test "$(last $app/guest/wq0.0)" != success
holds "which is unchanged" cmp <(load $app 0x1000000 4) <(head -c 4 "$data")
finish
