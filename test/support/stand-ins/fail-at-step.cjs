// Preloaded into the installer: its Nth change to the disk is where it is killed, or where the disk
// fails.
const fs = require('node:fs');
const { syncBuiltinESMExports } = require('node:module');

const [kind, step] = process.env.TEST_FAILURE.split(' ');
let changes = 0;
for (const name of ['mkdtempSync', 'writeFileSync', 'symlinkSync', 'renameSync']) {
  const real = fs[name];
  fs[name] = (...args) => {
    if (++changes !== Number(step)) return real(...args);
    if (kind === 'kill') process.kill(process.pid, 'SIGKILL');
    throw new Error('ENOSPC: no space left on device.');
  };
}
syncBuiltinESMExports();
