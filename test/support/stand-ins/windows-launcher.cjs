// Stands in for powershell.exe, gsudo.exe and sudo.exe: it starts the runner as they would, without
// a prompt. Arguments: a directory whose dialog.json says what the person does, the launcher's
// path, then its own arguments.
const { spawn } = require('node:child_process');
const { appendFileSync, readFileSync } = require('node:fs');
const { splitWindowsCommandLine } = require('./split-command-line.cjs');

const [directory, launcher, ...args] = process.argv.slice(2);
const {
  exitCode,
  words = '',
  delaySecs = 0,
  otherHash,
} = JSON.parse(readFileSync(`${directory}\\dialog.json`, 'utf8'));
const { SUDO39_NODE, SUDO39_RUNNER } = process.env;
appendFileSync(
  `${directory}\\prompts.jsonl`,
  `${JSON.stringify({ launcher, args, env: process.env })}\n`,
);
if (exitCode !== undefined) {
  console.error(words);
  process.exit(exitCode | 0);
}

const [node, ...runner] = SUDO39_NODE
  ? [SUDO39_NODE, ...splitWindowsCommandLine(SUDO39_RUNNER)]
  : args.filter((word) => word !== '-d');
if (otherHash) runner[runner.length - 1] = '0'.repeat(64);
// Detached, as an elevated process is: ending the launcher does not end it, nor the prompt before
// it.
const afterPrompt = `setTimeout(() => require('child_process').spawn(process.argv[1], process.argv.slice(2), { stdio: 'ignore', windowsHide: true })
  .on('exit', (code) => { require('fs').appendFileSync(${JSON.stringify(`${directory}\\left.txt`)}, 'left\\n'); process.exit(code); }), ${delaySecs * 1000})`;
spawn(node, ['-e', afterPrompt, node, ...runner], { detached: true, stdio: 'ignore' }).on(
  'exit',
  (code) => process.exit(code),
);
