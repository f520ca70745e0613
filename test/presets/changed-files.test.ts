import { expect, test } from 'vitest';
import { onHost, sh } from '../support/host.ts';
import { changedFiles } from './changed-files.ts';

const STAMP = '/run/changes-began';
const changedPaths = (ignored) => changedFiles(STAMP, ignored).map(({ path }) => path);

onHost('the search for changed files', () => {
  test('finds what the host makes, changes and removes, wherever that lies', () => {
    const made = ['/root', '/srv', '/home', '/var/lib', '/etc/systemd/system'].map(
      (place) => `${place}/t-made`,
    );
    sh(
      `touch ${STAMP}; sleep 0.1; touch ${made.join(' ')}; chmod u+w /usr/bin/yes; rm /etc/skel/.profile`,
    );
    expect(changedPaths([])).toEqual(
      expect.arrayContaining([...made, '/usr/bin/yes', '/etc/skel']),
    );
  });

  test('passes over what only the machine has written', () => {
    sh(`touch -d @0 ${STAMP}`);
    const paths = changedPaths(['/var', '/root', '/home', '/opt', '/usr']);
    expect(paths).toContain('/etc/passwd');
    expect(paths).not.toContain('/etc/debian_version');
  });
});
