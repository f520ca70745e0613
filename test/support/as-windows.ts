// Loads the source as it loads on Windows, over a drive C: that is a list of names. A test file
// that uses this mocks node:fs with `withDriveC`.
import { win32 } from 'node:path';
import { afterAll, beforeAll, vi } from 'vitest';

const SYSTEM32 = 'C:\\Windows\\System32';
const PROGRAMS =
  'sc reg net cmd hostname ipconfig netsh dism robocopy takeown certutil cacls powershell'.split(
    ' ',
  );
const FILES = [
  ...PROGRAMS.map((name) => `${SYSTEM32}\\${name}.exe`),
  `${SYSTEM32}\\drivers\\etc\\hosts`,
  'C:\\Program Files\\My App\\app.exe',
  'C:\\Tools\\tool.exe',
  'C:\\inetpub\\logs\\a.log',
];

/** Only paths with a drive letter are answered from the list. */
export function withDriveC(fs) {
  function entryOf(path) {
    const name = win32.normalize(path).toLowerCase().replace(/\\$/, '');
    const found = FILES.find((file) => `${file.toLowerCase()}\\`.startsWith(`${name}\\`));
    if (!found) throw Object.assign(new Error(`no ${path}`), { code: 'ENOENT' });
    const isFile = found.length === name.length;
    return {
      dev: 1,
      ino: name,
      nlink: 1,
      size: 0,
      isFile: () => isFile,
      isDirectory: () => !isFile,
    };
  }
  const onDrive =
    (real, standIn) =>
    (path, ...rest) =>
      /^[a-z]:/i.test(path) ? standIn(path) : real(path, ...rest);
  const native = onDrive(fs.realpathSync.native, (path) => entryOf(path) && win32.normalize(path));
  return {
    ...fs,
    statSync: onDrive(fs.statSync, entryOf),
    lstatSync: onDrive(fs.lstatSync, entryOf),
    existsSync: onDrive(fs.existsSync, (path) =>
      FILES.some((file) => `${file}\\`.toLowerCase().startsWith(`${path}\\`.toLowerCase())),
    ),
    realpathSync: Object.assign((...given) => fs.realpathSync(...given), { native }),
  };
}

/** Returns an object that holds the exports of these modules while the file's tests run. */
export function asWindows(load) {
  const [own, loaded] = [process.platform, {}];
  const setPlatform = (value) => void Object.defineProperty(process, 'platform', { value });
  beforeAll(async () => {
    setPlatform('win32');
    vi.resetModules();
    Object.assign(loaded, ...(await Promise.all(load())));
  });
  afterAll(() => setPlatform(own));
  return loaded;
}
