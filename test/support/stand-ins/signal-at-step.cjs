// Preloaded into a server that is root: it gets a signal at the Nth change to the disk. The file
// has N and the signal.
const fs = require('node:fs');
const { syncBuiltinESMExports } = require('node:module');

const [orders, write] = [process.env.TEST_STEPS, fs.writeFileSync];
function count(owner, name) {
  const real = owner[name];
  owner[name] = (...args) => {
    const [left, signal] = fs.readFileSync(orders, 'utf8').trim().split(' ');
    if (left > 0) write(orders, `${left - 1} ${signal}\n`);
    if (left === '1') process.kill(process.pid, `SIG${signal}`);
    return real(...args);
  };
}
for (const name of ['unlinkSync', 'rmdirSync']) count(fs, name);
for (const name of ['mkdir', 'writeFile', 'rename']) count(fs.promises, name);
syncBuiltinESMExports();
