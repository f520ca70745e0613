#!/bin/sh
# On the test host, in a new network namespace: installs the clients from the directory $1, then runs the rest.
set -eu
host=/run/sudo39-host
if [ ! -e "$host/ready" ]; then
  echo 'agent-host.sh runs only on the test host: start it with npm run test:clients' >&2
  exit 1
fi
ip link set lo up

modules=$host/agents/node_modules
mkdir -p "$modules"
mount --bind -o ro "$1" "$modules"
shift
# The links that npm and the packages' install scripts would have made.
arch=$("$host/bin/node" -p process.arch)
ln -sf "$host/bin/node" /usr/local/bin/node
ln -sf "$modules/@anthropic-ai/claude-code-linux-$arch/claude" /usr/local/bin/claude
ln -sf "$modules/opencode-linux-$arch/bin/opencode" /usr/local/bin/opencode
ln -sf "$modules/.bin/codex" "$modules/.bin/gemini" /usr/local/bin/

# The machine's own settings, keys and proxies must not reach a client, even through a login shell.
for settings in /etc/claude-code /etc/codex /etc/gemini-cli /etc/opencode /etc/profile.d; do
  if [ -d "$settings" ]; then mount -t tmpfs -o mode=755 tmpfs "$settings"; fi
done
if [ -f /etc/environment ]; then mount --bind /dev/null /etc/environment; fi

touch "$host/agents/ready"
exec "$@"
