import { expect, test } from 'vitest';
import { connect } from '../support/client.ts';
import { onHost, policyFile } from '../support/host.ts';
import { rule } from '../support/policy.ts';

// A file of its own, so that other tests run during the wait.
onHost('a long wait for output', () => {
  test('is answered before the client gives up, which it does after a minute', {
    timeout: 90_000,
  }, async () => {
    const rules = rule('allow', ['sleep', '600'], 'timeout_secs = 600');
    const server = await connect('root', { SUDO39_POLICY_FILE: policyFile(rules) });
    const { run_id } = await server.run('sleep', ['600'], { background: true });
    expect((await server.call('sudo39_output', { run_id, wait_secs: 9999 })).status).toBe(
      'running',
    );
    expect((await server.call('sudo39_stop', { run_id })).status).toBe('stopped');
  });
});
