import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

const UNIX_ONLY =
  /^(root\/(installer\/|approver\/|gate-log\.ts)|server\/launchers\/unix\/|effects\/(files|packages)\/)/;

test("code that can run on Windows removes files with remove.ts, never with Node's rm", () => {
  const users = readdirSync('src', { recursive: true })
    .map((name) => name.replaceAll('\\', '/'))
    .filter((name) => name.endsWith('.ts'))
    .filter((name) =>
      /\brmSync\b|\brm\(/.test(readFileSync(`src/${name}`, 'utf8').replace(/^\s*\/\/.*/gm, '')),
    );
  expect(users.filter((name) => !UNIX_ONLY.test(name))).toEqual([]);
});
