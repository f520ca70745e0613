#!/bin/bash
# Makes uutils or busybox the test host's tools, in place of each of GNU's that they have. host.sh calls this.
# Arguments: TOOL_SET DIRECTORY. The originals are kept in the directory, for the tests' own set-up.
set -euo pipefail
tool_set=$1 originals=$2

case $tool_set in
  gnu) exit ;;
  uutils) names=$(ls /usr/lib/cargo/bin/coreutils) ;;
  busybox) names=$(busybox --list) ;;
esac
replaceable=$(dpkg-query --listfiles coreutils | sed -n 's|^/usr/bin/||p')
[ "$tool_set" != busybox ] || replaceable+=$'\nsh\nawk\nsed\ngrep\nfind'
names=$(grep -Fx "$replaceable" <<<"$names")

mkdir "$originals"
for name in $names; do cp "/usr/bin/$name" "$originals/"; done
# Hard links, since both choose a tool by the name that it is run by, and sudo39 resolves symbolic ones.
all_in_one=/usr/bin/.$tool_set
if [ "$tool_set" = busybox ]; then cp /usr/bin/busybox "$all_in_one"; else cp /usr/lib/cargo/bin/coreutils/cp "$all_in_one"; fi
for name in $names; do "$originals/ln" -f "$all_in_one" "/usr/bin/$name"; done
