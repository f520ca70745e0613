import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { connect } from '../support/client.ts';
import { directory, newUser, onHost } from '../support/host.ts';
import { release } from '../support/old-release.ts';
import { rule } from '../support/policy.ts';
import { step } from '../support/steps.ts';

onHost('the gate of 2.1.0', () => {
  test('takes steps that are all allowed, and none of a list that needs a yes', async () => {
    const [user, place] = [newUser(), directory()];
    await release('2.1.0').installGate(
      user,
      `unmatched = "ask"\n${rule('allow', ['touch', '...'])}`,
    );
    const server = await connect(user);
    const call = (...steps) => server.call('sudo39_steps', { steps });

    expect((await call(step('touch', `${place}/a`), step('touch', `${place}/b`))).status).toBe(
      'done',
    );
    expect(await call(step('touch', `${place}/c`), step('mkdir', `${place}/d`))).toMatchObject({
      status: 'elevation_failed',
      steps: [],
      text: expect.stringMatching(/too old to take several steps.*sudo39 install` again/s),
    });
    expect(readdirSync(place)).toEqual(['a', 'b']);
  });
});
