#!/bin/bash
# Turns a fresh mount and PID namespace into a host with real sudo, doas and polkit, then runs "$@" there as root.
# Every change lands in memory and ends with the namespace.
set -euo pipefail

if [ "$$" != 1 ]; then
  echo 'host.sh must be the first process of a private namespace: start it through scripts/hosts/test-host.js' >&2
  exit 1
fi

# Another system's root takes the place of this one, with the checkout at /mnt and Node at /srv/node.
if [ -n "${TEST_ROOT:-}" ]; then
  mount --bind "$TEST_ROOT" "$TEST_ROOT"
  mount --rbind /dev "$TEST_ROOT/dev"
  mount --rbind /sys "$TEST_ROOT/sys"
  mount -t proc proc "$TEST_ROOT/proc"
  mount -t tmpfs -o mode=1777 tmpfs "$TEST_ROOT/tmp"
  mount -t tmpfs -o mode=700 tmpfs "$TEST_ROOT/root"
  mount --rbind . "$TEST_ROOT/mnt"
  mount --bind "$TEST_NODE" "$TEST_ROOT/srv/node"
  pivot_root "$TEST_ROOT" "$TEST_ROOT/media"
  cd /mnt
  hash -r
  unset NODE_EXTRA_CA_CERTS
  export TEST_NODE=/srv/node HOME=/root TMPDIR=/tmp
  umount --lazy /media
fi

umask 022
mount -t tmpfs -o mode=755 tmpfs /run
mount -t tmpfs -o mode=1777 tmpfs /dev/shm
host=/run/sudo39-host
mkdir -p "$host/app" "$host/bin" "$host/tmp" /run/dbus
chmod 1777 "$host/tmp"
# The test users must be able to read these, wherever the checkout and Node are.
cp -r dist presets package.json "$host/app/"
cp -r test/support "$host/support"
cp "$TEST_NODE" "$host/bin/node"
chmod -R a+rX,go-w "$host/app" "$host/support" "$host/bin"

for directory in etc home opt usr var; do
  mkdir -p "/run/overlay/$directory/upper" "/run/overlay/$directory/work"
  mount -t overlay overlay \
    -o "lowerdir=/$directory,upperdir=/run/overlay/$directory/upper,workdir=/run/overlay/$directory/work" "/$directory"
done
# Build machines often leave these open to all, which sudo39 rightly distrusts.
chmod 755 /opt /usr/local/bin /usr/local/sbin

# "correct horse", in few rounds: the system's own hash is slow on purpose, at every new user and every password typed.
# shellcheck disable=SC2016
printf %s '$6$rounds=1000$testhost$8D5xkFrmdVtCEIYZbWENOqelgaK5DabBXehF6nT2XTD66NVQpCHcoyysxQbDILexa8QXJKdsxDX37ha5gs7vt0' >"$host/password-hash"
for user in t-free t-password t-narrow t-mixed t-polkit t-doas t-none t-service; do
  useradd --no-log-init --create-home --user-group --shell /bin/bash --password "$(<"$host/password-hash")" "$user"
done
groupadd t-extra
usermod --append --groups t-extra t-service
echo "127.0.0.1 $(hostname)" >>/etc/hosts

cat >/etc/sudoers.d/test-host <<EOF
t-free     ALL=(ALL) NOPASSWD: ALL
t-password ALL=(ALL) ALL
t-narrow   ALL=(root) NOPASSWD: /usr/bin/id, /usr/bin/printenv, $host/support/programs/
t-mixed    ALL=(ALL) ALL, NOPASSWD: /usr/bin/id, $host/support/programs/mimic
EOF
chmod 440 /etc/sudoers.d/test-host

cat >/etc/doas.conf <<EOF
permit nopass t-doas
permit t-password
EOF
chmod 644 /etc/doas.conf

cat >/etc/polkit-1/rules.d/00-test-host.rules <<EOF
polkit.addRule(function (action, subject) {
  if (action.id !== 'org.freedesktop.policykit.exec') return polkit.Result.NOT_HANDLED;
  if (subject.user === 't-polkit' || subject.user === 't-free') return polkit.Result.YES;
  return subject.user === 't-none' ? polkit.Result.NO : polkit.Result.AUTH_SELF;
});
EOF

dbus-daemon --system --fork
/usr/lib/polkit-1/polkitd --no-debug >/dev/null 2>&1 &
for _ in $(seq 100); do
  dbus-send --system --print-reply --dest=org.freedesktop.DBus / org.freedesktop.DBus.NameHasOwner \
    string:org.freedesktop.PolicyKit1 | grep -q true && break
  sleep 0.05
done

if [ -n "${TEST_HOST_LANG:-}" ]; then echo "LANG=$TEST_HOST_LANG" >/etc/default/locale; fi
if [ -n "${TEST_HOST_TOOLS:-}" ]; then
  bash test/support/tool-set.sh "$TEST_HOST_TOOLS" "$host/gnu"
  PATH=$host/gnu:$PATH
fi

touch "$host/ready"
# Not exec: this shell stays as init, and reaps orphans.
"$@"
