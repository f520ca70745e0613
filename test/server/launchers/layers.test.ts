import { spawnSync } from 'node:child_process';
import { createRequire } from 'node:module';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Language, Parser } from 'web-tree-sitter';
import { shellArguments } from '../../../src/server/launchers/unix/supervised.ts';
import { ReportReader } from '../../../src/server/launchers/unix/supervisor-reports.ts';
import { windowsCommandLine } from '../../../src/server/launchers/windows/system.ts';
import { POWERSHELL_LAUNCHER } from '../../../src/server/launchers/windows/uac.ts';
import { splitWindowsCommandLine } from '../../support/stand-ins/split-command-line.cjs';

const character = fc.oneof(
  fc.constantFrom(...'\\\\""\'%$`* \t\n\rxc0-'),
  fc.string({ unit: 'binary', maxLength: 1 }).filter((text) => text !== '\0'),
);
const anyArgument = fc.string({ unit: character, maxLength: 10 });
const anyArguments = fc.array(anyArgument, { maxLength: 8 });
// A supervisor starts dozens of processes, so each run carries many arguments: as many as always
// fit in 4096 bytes.
const manyArguments = fc.array(anyArgument, { minLength: 90, maxLength: 90 });

test('any arguments survive our Windows command line', () => {
  fc.assert(
    fc.property(anyArguments, (args) => {
      expect(splitWindowsCommandLine(windowsCommandLine(args))).toEqual(args);
    }),
    { numRuns: 2000 },
  );
});

// On a Mac this runs the supervisor under the system's own bash and tools, though not as root.
test.skipIf(process.platform === 'win32').each([0, 4096])(
  'any arguments survive the supervisor, keeping %i bytes',
  (keep) => {
    fc.assert(
      fc.property(manyArguments, (args) => {
        const plan = {
          path: '/usr/bin/printf',
          args: ['%s\\0', 'first', ...args],
          user: 'root',
          cwd: '/',
          env: {},
          timeoutSecs: 20,
        };
        const { stdout } = spawnSync('/bin/bash', shellArguments(plan, keep, '/', 60), {
          encoding: 'utf8',
        });
        const printed =
          keep === 0
            ? stdout
            : Buffer.from(/ stdout \d+ (\S+)/.exec(stdout)[1], 'base64').toString();
        expect(printed.split('\0')).toEqual(['first', ...args, '']);
      }),
      // The examples are the endings that a shell most easily drops. They count as runs.
      { numRuns: 4, examples: [[['']], [['x\n']]], endOnFailure: true },
    );
  },
);

test("reports are told from the command's bytes, however the stream is cut", () => {
  const report = (words) => `@sudo39:${'a'.repeat(32)} ${words}\n`;
  const noise = fc
    .array(
      fc.constantFrom(
        '@',
        '@sudo39:',
        'a'.repeat(31),
        `@sudo39:${'b'.repeat(32)} end exited 0\n`,
        '\n',
        'é',
      ),
    )
    .map((parts) => parts.join(''));
  fc.assert(
    fc.property(noise, noise, fc.integer({ min: 1, max: 60 }), (before, after, size) => {
      const stream = Buffer.from(
        `warning\n${report('start')}${before}${report('end exited 3')}${after}`,
      );
      const [reports, own] = [[], []];
      const reader = new ReportReader((words) => reports.push(words.join(' ')));
      for (let at = 0; at < stream.length; at += size)
        own.push(reader.read(stream.subarray(at, at + size)));
      expect(Buffer.concat([...own, reader.flush()]).toString()).toBe(before + after);
      expect([reader.launcherWords, ...reports]).toEqual(['warning\n', 'start', 'end exited 3']);
    }),
  );
});

test('the PowerShell constant parses', async () => {
  await Parser.init();
  const parser = new Parser();
  parser.setLanguage(
    await Language.load(
      createRequire(import.meta.url).resolve('tree-sitter-powershell/tree-sitter-powershell.wasm'),
    ),
  );
  expect(parser.parse(`${POWERSHELL_LAUNCHER}\n`).rootNode.hasError).toBe(false);
  expect(parser.parse(`${POWERSHELL_LAUNCHER.slice(0, -1)}\n`).rootNode.hasError).toBe(true);
  expect(POWERSHELL_LAUNCHER).toMatch(/^[ !#-~]+$/);
});
