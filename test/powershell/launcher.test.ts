import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { windowsCommandLine } from '../../src/server/launchers/windows/system.ts';
import { POWERSHELL_LAUNCHER } from '../../src/server/launchers/windows/uac.ts';
import { HARD_ARGUMENTS } from '../support/host.ts';
import { pwsh } from '../support/powershell.ts';

// Linux has no verb that elevates, and keeps only the last eight bits of an exit code.
const UNELEVATED = POWERSHELL_LAUNCHER.replace("'runas'", "'open'");

function launch(code, program, args = []) {
  return pwsh(code, { env: { SUDO39_NODE: program, SUDO39_RUNNER: windowsCommandLine(args) } });
}

test('the launcher hands the runner its arguments, waits for it, and ends with its exit code', () => {
  const directory = mkdtempSync(join(tmpdir(), 'sudo39-'));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  const record = join(directory, 'arguments');
  const runner =
    'fs.writeFileSync(process.argv[1], JSON.stringify(process.argv.slice(2))); process.exit(7)';
  const { status, stderr } = launch(UNELEVATED, process.execPath, [
    '-e',
    runner,
    '--',
    record,
    ...HARD_ARGUMENTS,
  ]);
  expect([status, stderr]).toEqual([7, '']);
  expect(JSON.parse(readFileSync(record, 'utf8'))).toEqual(HARD_ARGUMENTS);
});

test("the system's reason for not starting the runner comes out as words and as the exit code", () => {
  expect(launch(UNELEVATED, '/no/such/node')).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/no\/such/),
  });
});

test('a declined prompt ends it with 1223', () => {
  const declined = POWERSHELL_LAUNCHER.replace(
    '[System.Diagnostics.Process]::Start($start)',
    () => '$(throw [System.ComponentModel.Win32Exception]::new(1223))',
  );
  expect(launch(declined, process.execPath).status).toBe(1223 % 256);
});

test('a constrained language mode ends it with 39', () => {
  const constrain = "$ExecutionContext.SessionState.LanguageMode = 'ConstrainedLanguage'";
  expect(launch(`${constrain}; ${UNELEVATED}`, process.execPath).status).toBe(39);
});
