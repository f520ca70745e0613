// Preloaded into sudo39 under Wine, for what Wine lacks: its powershell.exe does nothing, its
// whoami.exe lists no groups, it has no app-execution aliases, and Node cannot read single keys
// from its console.
const childProcess = require('node:child_process');
const fs = require('node:fs');
const { syncBuiltinESMExports } = require('node:module');

const { spawn, spawnSync } = childProcess;
const { readlinkSync } = fs;
const { TEST_DIRECTORY, TEST_WHOAMI, TEST_EXEC_PATH, TEST_TERMINAL, TEST_APP_DATA } = process.env;
const node = process.execPath;

childProcess.spawn = (file, args, options) =>
  /\\(powershell|gsudo|sudo)\.exe$/i.test(file)
    ? spawn(
        node,
        [require.resolve('./windows-launcher.cjs'), TEST_DIRECTORY, file, ...args],
        options,
      )
    : spawn(file, args, options);
childProcess.spawnSync = (file, ...rest) =>
  TEST_WHOAMI && /\\whoami\.exe$/i.test(file)
    ? { status: 0, stdout: TEST_WHOAMI }
    : spawnSync(file, ...rest);
// An alias is a file that holds its target.
fs.readlinkSync = (path, ...rest) =>
  /\\Microsoft\\WindowsApps\\/i.test(path)
    ? fs.readFileSync(path, 'utf8')
    : readlinkSync(path, ...rest);
syncBuiltinESMExports();
if (TEST_EXEC_PATH) process.execPath = TEST_EXEC_PATH;
if (TEST_APP_DATA) process.env.LOCALAPPDATA = TEST_APP_DATA;
if (TEST_TERMINAL) {
  Object.assign(process.stdin, { isTTY: true, setRawMode: () => process.stdin });
  Object.assign(process.stdout, { isTTY: true, hasColors: () => false });
}
