import { mkdirSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { execa } from 'execa';
import { onTestFinished } from 'vitest';
import { connectTo } from './client.ts';
import { watchTerminal } from './console.ts';
import { linesOf } from './host.ts';

export const NODE_EXE = 'C:\\Program Files\\nodejs\\node.exe';
export const MAIN_JS = 'C:\\Program Files\\sudo 39\\dist\\main.js';
export const onLinuxSide = (path) =>
  join(process.env.WINEPREFIX, 'drive_c', ...path.split('\\').slice(1));

export function windowsFile(path, content = '') {
  mkdirSync(dirname(onLinuxSide(path)), { recursive: true });
  writeFileSync(onLinuxSide(path), content);
  return path;
}

export const windowsDirectory = () => `C:\\${basename(mkdtempSync(onLinuxSide('C:\\test-')))}`;

export const windowsPolicy = (rules) =>
  windowsFile(`${windowsDirectory()}\\policy.toml`, `version = 1\n${rules}`);
export const bytesOf = (path) => readFileSync(onLinuxSide(path));

/** A directory that sudo39 trusts by its place. */
export const protectedDirectory = () =>
  `C:\\Program Files\\${basename(mkdtempSync(onLinuxSide('C:\\Program Files\\test-')))}`;

/** The variables of an account whose profile directory has this name. */
export function asProfile(name = `user-${basename(windowsDirectory().slice(3))}`) {
  mkdirSync(onLinuxSide(`C:\\users\\${name}`), { recursive: true });
  return { USER: name };
}

const PRELOAD = ['--require', 'C:\\stand-ins\\windows-preload.cjs'];
// Under Wine, stderr must be a file, and a socket will not do for stdin and stdout.
const throughRelay = (args) => [
  'sh',
  '-c',
  'cat | wine "$@" 2>stderr.txt | cat',
  'sh',
  NODE_EXE,
  'C:\\stand-ins\\wine-relay.cjs',
  ...PRELOAD,
  MAIN_JS,
  ...args,
];

function placeFor(settings, dialog = {}) {
  const directory = windowsDirectory();
  windowsFile(`${directory}\\dialog.json`, JSON.stringify(dialog));
  const { WINEPREFIX, WINEDEBUG, WINEDLLOVERRIDES, LC_ALL } = process.env;
  const env = {
    WINEPREFIX,
    WINEDEBUG,
    WINEDLLOVERRIDES,
    LC_ALL,
    TEST_DIRECTORY: directory,
    ...settings,
  };
  return { directory, env, cwd: onLinuxSide(directory) };
}

/** Runs a Windows program to its end. `output` has both streams. */
export async function runOnWindows(words, settings = {}) {
  const { env, cwd } = placeFor(settings);
  const line = 'exec wine "$@" </dev/null >output.txt 2>&1';
  const { exitCode } = await execa('sh', ['-c', line, 'sh', ...words], { env, cwd, reject: false });
  return { exitCode, output: readFileSync(`${cwd}/output.txt`, 'utf8') };
}

export const cliOnWindows = (args, settings) =>
  runOnWindows([NODE_EXE, ...PRELOAD, MAIN_JS, ...args], settings);

/** The command line behind a stand-in for the terminal. */
export function terminalOnWindows(args, settings) {
  const { env, cwd } = placeFor({ ...settings, TEST_TERMINAL: '1' });
  const [command, ...words] = throughRelay(args);
  const terminal = execa(command, words, { env, cwd, buffer: false, reject: false });
  onTestFinished(() => void terminal.stdin.end());
  return watchTerminal(terminal);
}

/** The built server under Wine. `dialog` is what the stand-in for the launcher does. */
export async function connectOnWindows(settings, dialog = {}, options = {}) {
  const { directory, env, cwd } = placeFor(settings, dialog);
  const connection = await connectTo(throughRelay([]), { env, cwd, ...options });
  return {
    ...connection,
    directory,
    prompts: () =>
      linesOf(onLinuxSide(`${directory}\\prompts.jsonl`)).map((line) => JSON.parse(line)),
    runnersGone: () => linesOf(onLinuxSide(`${directory}\\left.txt`)).length,
    check: (command, ...args) => connection.call('sudo39_check', { command, arguments: args }),
    edit: (path, input) => connection.call('sudo39_edit', { path, ...input }),
    /** Runs JavaScript as the elevated command. */
    node: (code, args = [], more = {}, callOptions = undefined) =>
      connection.run(NODE_EXE, ['-e', code, '--', ...args], more, callOptions),
  };
}
