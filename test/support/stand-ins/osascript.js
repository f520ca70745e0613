// Stands in for `osascript - ARGUMENTS` running `do shell script ... with administrator
// privileges`. ~/dialog.json says what the person does, and ~/shown.json gets what they saw.
import { spawn } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';

const { homedir } = userInfo();
const script = readFileSync(0, 'utf8');
const [, prompt, ...words] = process.argv.slice(2);
const { error, delaySecs = 0 } = existsSync(`${homedir}/dialog.json`)
  ? JSON.parse(readFileSync(`${homedir}/dialog.json`))
  : {};
writeFileSync(`${homedir}/shown.json`, JSON.stringify({ script, prompt }));

function fail(text, number) {
  console.error(`0:99: execution error: ${text} (${number})`);
  process.exit(1);
}

if (error) fail('Wörter in einer anderen Sprache.', error);
// Text may be normalised on its way through AppleScript.
const quotedForm = (word) => `'${word.normalize('NFD').replaceAll("'", "'\\''")}'`;
const line = `sleep ${delaySecs}; exec ${words.map(quotedForm).join(' ')}`;
// The root shell outlives osascript, gets no input, and streams nothing.
const shell = spawn('/usr/bin/sudo', ['-n', '/bin/sh', '-c', line], {
  detached: true,
  stdio: ['ignore', 'pipe', 'pipe'],
});
const output = { stdout: '', stderr: '' };
for (const name of ['stdout', 'stderr']) {
  shell[name].on('data', (chunk) => {
    output[name] += chunk;
  });
}
shell.on('close', (status) => {
  if (status !== 0) fail(output.stderr || output.stdout, status ?? 1);
  console.log(
    script.includes('without altering line endings')
      ? output.stdout
      : output.stdout.replace(/\n$/, '').replaceAll('\n', '\r'),
  );
});
