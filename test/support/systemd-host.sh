#!/bin/bash
# Boots real systemd on the test host, with its users and rules and no network, and runs a command there as root.
# Arguments: CGROUP APT_REPOSITORY PACKAGES_TO_REMOVE COMMAND...
# With an empty APT_REPOSITORY, apt has no source and no package is removed.
set -euo pipefail

host=/run/sudo39-host
if [ ! -e "$host/ready" ]; then
  echo 'systemd-host.sh must run on the test host: start it through npm run test:systemd' >&2
  exit 1
fi
cgroup=$1 repository=$2 packages=$3
shift 3

root=/run/systemd-root
overlay() {
  mkdir -p "$2" "$root-layers/$3/upper" "$root-layers/$3/work"
  mount -t overlay overlay -o "lowerdir=$1,upperdir=$root-layers/$3/upper,workdir=$root-layers/$3/work" "$2"
}
overlay / "$root" root
overlay . "$root/checkout" checkout
# These are the test host's own overlays, which hold its users and rules.
for directory in etc home opt usr var; do mount --bind "/$directory" "$root/$directory"; done

# The machine shows through an overlay, so only these layers tell what the host itself has written.
mkdir -m 700 "$host/written"
for layer in /run/overlay/* "$root-layers/root"; do
  mkdir "$host/written/${layer##*/}"
  mount --bind "$layer/upper" "$host/written/${layer##*/}"
done

# None of the machine's own services, journal or package sources, and none of what container images add to dpkg and apt.
for directory in etc/systemd/system var/log/journal etc/dpkg/dpkg.cfg.d etc/apt/{apt.conf,sources.list,preferences}.d var/lib/apt/lists; do
  mkdir -p "$root/$directory"
  mount -t tmpfs -o mode=755 tmpfs "$root/$directory"
done
rm -f "$root/usr/sbin/policy-rc.d" "$root/etc/machine-id"
systemd-id128 new >"$root/etc/machine-id"

binds=(--bind="$host")
echo 'set -e' >"$host/command"
: >"$root/etc/apt/sources.list"
if [ -n "$repository" ]; then
  chmod -R a+rX "$repository"
  mkdir "$host/packages"
  binds+=(--bind-ro="$repository:$host/packages")
  echo "deb [trusted=yes] file:$host/packages ./" >"$root/etc/apt/sources.list"
  cat >>"$host/command" <<EOF
apt-get -qq update
dpkg --purge --force-depends $packages >$host/purge.log 2>&1 || { cat $host/purge.log; exit 1; }
EOF
fi

cat >>"$host/command" <<EOF
export TEST_SUITE=${TEST_SUITE@Q} CI=${CI:+true} ${NO_COLOR:+NO_COLOR=1}
${*@Q} || status=\$?
echo "\${status:-0}" >$host/status
EOF
cat >"$root/etc/systemd/system/tests.service" <<EOF
[Unit]
Wants=dbus.service systemd-user-sessions.service
After=dbus.service systemd-user-sessions.service
SuccessAction=exit-force
FailureAction=exit-force

[Service]
User=root
WorkingDirectory=/checkout
ExecStart=/bin/bash $host/command
StandardOutput=file:$host/output
TasksMax=infinity
EOF

# Held open from here, so that cat ends with the host even if the unit never starts.
mkfifo "$host/output"
cat "$host/output" &
relay=$!
exec 3>"$host/output"

# systemd-nspawn must find our cgroup at the top of /sys/fs/cgroup, and nothing else in it.
(
  echo 0 >"$cgroup/cgroup.procs"
  exec unshare --mount --cgroup --pid --fork --kill-child --mount-proc \
    sh -ec 'mount -t tmpfs tmpfs /sys/fs/cgroup; mount -t cgroup2 cgroup2 /sys/fs/cgroup; exec "$@"' sh \
    env SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1 systemd-nspawn --quiet --directory="$root" "${binds[@]}" \
    --hostname="$(hostname)" --register=no --keep-unit --private-network --link-journal=no --console=passive \
    --boot systemd.unit=tests.service
) >"$host/boot.log" 2>&1 3>&- || true
exec 3>&-
wait "$relay"

# A host that is shut down early exits with 0, so only the command's own word counts.
if [ ! -s "$host/status" ]; then
  cat "$host/boot.log" >&2
  echo 'The systemd host ended before its command did.' >&2
  exit 1
fi
exit "$(cat "$host/status")"
