import { readdirSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { appendLine } from '../../src/core/audit/file.ts';
import { createGateLog, LOG_FILE_BYTES } from '../../src/root/gate-log.ts';
import { scratch } from '../support/scratch.ts';

vi.mock('../../src/core/audit/file.ts', { spy: true });
vi.mock('../../src/core/host/programs.ts', () => ({ systemTool: () => undefined }));

function newLog() {
  const logs = scratch();
  const log = createGateLog(logs, 'someone');
  return {
    path: `${logs}/runs.jsonl`,
    write: () => log({ event: 'start' }),
    files: () => readdirSync(logs),
  };
}

describe.skipIf(process.platform === 'win32')("the gate's log", () => {
  test('has its mode whatever the umask', () => {
    const { path, write } = newLog();
    const umask = process.umask(0o077);
    onTestFinished(() => void process.umask(umask));
    write();
    expect(statSync(path).mode & 0o777).toBe(0o644);
  });

  test('is not rotated again by a gate that wrote to it just before another did so', () => {
    const { write, files } = newLog();
    write();
    appendLine.mockReturnValueOnce(LOG_FILE_BYTES + 1);
    expect([write(), files()]).toEqual([undefined, ['runs.jsonl']]);
  });

  test('is written on while another gate rotates it, and rotated if that gate has died', () => {
    const { path, write, files } = newLog();
    writeFileSync(path, Buffer.alloc(LOG_FILE_BYTES));
    writeFileSync(`${path}.lock`, '');
    expect([write(), write(), files()]).toEqual([
      undefined,
      undefined,
      ['runs.jsonl', 'runs.jsonl.lock'],
    ]);
    utimesSync(`${path}.lock`, 0, 0);
    expect([write(), write(), files()]).toEqual([undefined, undefined, ['runs.jsonl.1']]);
  });
});
