// Other versions of Node and npm for this machine.
import { dirname, join } from 'node:path';
import { fetchPackages } from './fetch-packages.js';

/** Returns the path of that version's program. */
export function fetchNode(major) {
  const name = `node-linux-${process.arch}`;
  return join(fetchPackages(`${name}@${major}`), name, 'bin', 'node');
}

/** Returns a PATH that starts with these versions of npm and Node. */
export function pathWithNpm(npmMajor, nodeMajor) {
  return [
    join(fetchPackages(`npm@${npmMajor}`), '.bin'),
    dirname(fetchNode(nodeMajor)),
    process.env.PATH,
  ].join(':');
}
