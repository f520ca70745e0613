// The real PowerShell 7, which `npm run test:powershell` provides. It is slow to start, so give it
// many cases at once.
import { spawnSync } from 'node:child_process';
import { expect } from 'vitest';

export function pwsh(code, { env = {}, input = '' } = {}) {
  const args = ['-NoProfile', '-NonInteractive', '-Command', code];
  return spawnSync(process.env.TEST_PWSH, args, {
    env: { ...process.env, ...env },
    input,
    encoding: 'utf8',
  });
}

/**
 * Runs the code once for each case, which it finds in `$case`, and returns the one value that each
 * run gives.
 */
export function forEachCase(cases, code) {
  const { stdout, stderr } = pwsh(
    `$ErrorActionPreference = 'Stop'
    foreach ($line in [Console]::In.ReadToEnd().Split([char]10)) {
      $case = ConvertFrom-Json $line -NoEnumerate
      ConvertTo-Json -Compress -EscapeHandling EscapeNonAscii -InputObject (& { ${code} })
    }`,
    { input: cases.map((one) => JSON.stringify(one)).join('\n') },
  );
  expect(stderr).toBe('');
  const results = stdout.trimEnd().split('\n');
  expect(results).toHaveLength(cases.length);
  return results.map((line) => JSON.parse(line));
}

/**
 * What PowerShell's parser makes of each text: its errors, the names of its commands, and the kinds
 * of its parts.
 */
export function parsed(texts) {
  return forEachCase(
    texts,
    `$errors = $null
    $parts = [Management.Automation.Language.Parser]::ParseInput($case, [ref]$null, [ref]$errors).FindAll({ $true }, $true)
    @{
      errors = @($errors | ForEach-Object Message)
      commands = @($parts | Where-Object { $_ -is [Management.Automation.Language.CommandAst] } | ForEach-Object GetCommandName)
      kinds = @($parts | ForEach-Object { $_.GetType().Name } | Select-Object -Unique)
    }`,
  );
}

/** The parts of a script that is nothing but commands with constant words. */
export const PLAIN_KINDS = [
  'ScriptBlockAst',
  'NamedBlockAst',
  'PipelineAst',
  'CommandAst',
  'CommandParameterAst',
  'StringConstantExpressionAst',
];
