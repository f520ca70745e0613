// Preloaded into what saves and restores: it is killed just before its Nth change to the disk.
const fs = require('node:fs');
const { syncBuiltinESMExports } = require('node:module');

let left = Number(process.env.TEST_STEPS);
const STEPS = 'mkdir rmdir writeFile rename link symlink unlink chown chmod utimes'.split(' ');
for (const name of STEPS.map((step) => `${step}Sync`)) {
  const real = fs[name];
  fs[name] = (...args) => {
    if (--left === 0) process.kill(process.pid, 'SIGKILL');
    return real(...args);
  };
}
syncBuiltinESMExports();
