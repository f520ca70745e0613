// Prints the milliseconds that editing and diffing take. A process of its own, so that its heap
// slows no spawn.
import { mkdirSync, writeFileSync } from 'node:fs';
import { importSource } from '../scripts/build/bundle.js';
import { asUser, HOST, startServer } from './client.js';
import { race } from './timing.js';

const { unifiedDiff } = await importSource();
const MIB = 1024 * 1024;

/** Lines of 16 bytes. */
const textOf = (bytes, lineAt) =>
  Buffer.from(
    Array.from(
      { length: bytes / 16 },
      (_, index) => `${String(lineAt(index)).padEnd(15, '.')}\n`,
    ).join(''),
  );

mkdirSync(`${HOST}/edits`);
const server = await startServer(
  `${HOST}/app/dist/main.js`,
  asUser('t-free', { SUDO39_ALLOW_UNSAFE: '1' }),
);

/** Changes the first and the last line, so that the diff has the whole file to search. */
function editAndDiff(bytes) {
  const versions = ['a', 'b'].map((mark) =>
    textOf(bytes, (index) => (index === 0 || index === bytes / 16 - 1 ? mark : index)),
  );
  const path = `${HOST}/edits/${bytes}`;
  writeFileSync(path, versions[0]);
  return async () => {
    unifiedDiff(...versions);
    await server.call(
      'sudo39_edit',
      { path, content: versions.reverse()[0].toString() },
      '"status":"changed"',
    );
  };
}

// Two files of the same few lines in different orders are the worst for a diff.
const scrambled = [7, 11].map((step) =>
  textOf(4 * MIB, (index) => ((index * index * step) % 1009) % 3),
);
const [small, large, worst] = await race(
  [editAndDiff(MIB), editAndDiff(4 * MIB), () => void unifiedDiff(...scrambled)],
  5,
);
await server.stop();
console.log(JSON.stringify({ small, large, worst }));
