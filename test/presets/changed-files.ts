import { lstatSync } from 'node:fs';
import { HOST, sh } from '../support/host.ts';

/**
 * Whatever changes a file on the host first copies it into one of these layers. A change on the
 * machine does not.
 */
function isInOwnLayer(path) {
  const inLayer = /^\/(etc|home|opt|usr|var)(\/|$)/.test(path) ? path : `/root${path}`;
  return lstatSync(`${HOST}/written${inLayer}`, { throwIfNoEntry: false }) !== undefined;
}

/**
 * What the systemd host has changed since the stamp, each with the time. The machine is free to
 * change meanwhile.
 */
export function changedFiles(stamp, ignored = []) {
  const pruned = ignored.map((path) => `-path ${path} -prune -o`).join(' ');
  const roots = '/etc /var /root /home /opt /srv /usr /boot';
  const found = sh(
    `find ${roots} -ignore_readdir_race ${pruned} -cnewer ${stamp} -printf '%C@ %p\\n'`,
  );
  const ownMounts = sh('findmnt -rno TARGET -t nooverlay').trim().split('\n');
  return [...found.matchAll(/^(\S+) (.*)/gm)]
    .map(([, seconds, path]) => ({ at: seconds * 1000, path }))
    .filter(
      ({ path }) =>
        isInOwnLayer(path) || ownMounts.some((mount) => `${path}/`.startsWith(`${mount}/`)),
    );
}
