import { expect, test } from 'vitest';
import { userUnder } from '../support/console.ts';
import { approveAtGate, installGate } from '../support/gate.ts';
import { onHost, pidsMatching, until } from '../support/host.ts';
import { step } from '../support/steps.ts';

const ASKS = 'unmatched = "ask"\n';

/** Suspends the process that looks for this user's console, as a dead network mount would. */
async function hangLook(user) {
  const lookers = () => pidsMatching(`approver.mjs look ${user}$`);
  await until(() => lookers().length > 0);
  process.kill(lookers()[0], 'SIGSTOP');
}

onHost("a failure to look is never told as a person's no", { timeout: 120_000 }, () => {
  test('steps whose look times out are refused once, and the agent is told', async () => {
    const { user, server, console, records } = await userUnder(true, ASKS);
    const [agent, terminal] = [await server(), await console()];
    await hangLook(user);
    const { status, error } = await agent.call('sudo39_steps', {
      steps: [step('id'), step('true')],
    });
    expect([status, error.code]).toEqual(['denied', 'approval_unavailable']);
    expect(error.message).toMatch(/takes too long. Send fewer at a time. No person has refused it/);
    expect(terminal.screen().match(/could not put this question/g)).toHaveLength(1);
    expect(records().flatMap(({ answer }) => answer ?? [])).toEqual(['none']);
  });

  test('after an upgrade the console closes and says why, and the question waits for the next', async () => {
    const { user, server, console } = await userUnder(true, ASKS);
    const terminal = await console();
    await installGate(user, `${ASKS}[[allow]]\ncommand = ["true"]\n`);
    const agent = await server();
    const asked = await agent.run('id');
    await terminal.next(/sudo39 was upgraded or removed/);
    expect([asked.status, (await terminal.ended).exitCode]).toEqual(['needs_approval', 2]);
    await approveAtGate(user, asked.approval_id);
    expect((await agent.run('id')).exit_code).toBe(0);
  });
});
