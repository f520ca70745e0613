import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { connect } from '../support/client.ts';
import { cli, directory, newUser, onHost } from '../support/host.ts';
import { release } from '../support/old-release.ts';
import { rule } from '../support/policy.ts';

const RULES = `unmatched = "ask"\n${rule('allow', [['touch', 'dd', 'tee'], '...'], 'stdin = true')}`;

onHost('the gate of 2.1.0', () => {
  test('runs nothing that has variables or a stream, and is to be installed again', async () => {
    const [user, place] = [newUser(), directory()];
    await release('2.1.0').installGate(user, RULES);
    const wrapped = (line) => cli(user, ['wrap', '--', 'sh', '-c', line]);
    const tooOld = (what) =>
      expect.stringMatching(new RegExp(`too old to take ${what}.*sudo39 install\` again`, 's'));

    const server = await connect(user);
    expect(await server.run('touch', [`${place}/a`], { env: { A: '1' } })).toMatchObject({
      status: 'elevation_failed',
      text: tooOld('variables'),
    });
    expect(await wrapped(`sudo A=1 touch ${place}/b`)).toMatchObject({
      exitCode: 1,
      stderr: tooOld('variables'),
    });
    expect(await wrapped(`echo kept | { sudo dd of=${place}/c; echo $?; cat; }`)).toMatchObject({
      stdout: '1\nkept',
      stderr: tooOld('input as a stream'),
    });
    expect(await wrapped(`echo text | sudo tee ${place}/text`)).toMatchObject({
      exitCode: 0,
      stdout: 'text',
    });
    expect(readdirSync(place)).toEqual(['text']);
  });
});
