import { expect, test } from 'vitest';
import { userUnder } from '../support/console.ts';
import { onHost, script, sh } from '../support/host.ts';
import { addUnit } from '../support/systemd.ts';

onHost('a start of a unit whose effect is unknown', () => {
  test("gets no t, since the unit may run the agent's files", async () => {
    const { user, server, console } = await userUnder(true, 'presets = ["systemd"]\n');
    const [agent, terminal] = [await server(), await console()];
    const program = script('true', { owner: user });
    const runsAgents = addUnit('fx-runs.service', `[Service]\nExecStart=${program}`);
    const isAgents = addUnit(
      'fx-owned.service',
      '[Service]\nExecStart=/bin/true\n[Install]\nWantedBy=default.target',
    );
    sh(`chown ${user} /run/systemd/system/${isAgents}`);
    for (const args of [
      ['enable', '--now', isAgents],
      ['restart', runsAgents, 'timers.target'],
    ]) {
      const call = agent.run('systemctl', args);
      const question = await terminal.answer('n\r');
      expect(question).toContain('Effect: unknown');
      expect(question).not.toContain('[t]');
      expect((await call).error.code).toBe('refused');
    }
  });
});

onHost("a stop of a unit whose stop command is the agent's", () => {
  test('has a warning, and gets no t', async () => {
    const { user, server, console } = await userUnder(true, 'presets = ["systemd"]\n');
    const [agent, terminal] = [await server(), await console()];
    const program = script('true', { owner: user });
    const unit = addUnit(
      'fx-stops.service',
      `[Service]\nExecStart=/bin/sleep 600\nExecStop=${program}`,
    );
    sh(`systemctl start ${unit}`);
    const call = agent.run('systemctl', ['stop', unit]);
    const question = await terminal.answer('n\r');
    expect(question).toContain('The agent may be able to change what it runs');
    expect(question).not.toContain('[t]');
    expect((await call).error.code).toBe('refused');
    sh(`systemctl stop ${unit}`);
  });
});
