import { requestHeader } from '../../src/core/protocol/messages.ts';
import { speakToGate } from './gate.ts';

export const step = (command, ...words) => ({ command, arguments: words });
export const append = (path, word) => step('sh', '-c', `echo ${word} >> ${path}`);

/** A client of the user's gate that is no server of ours. */
export function ownClient(user) {
  const gate = speakToGate(user);
  let asked = 0;
  gate.open();
  function decide(request, body = undefined) {
    const id = `steps-${++asked}`;
    gate.send({ type: 'decide', id, request, isDryRun: false }, body);
    return gate.expectFrame('ruling', id);
  }
  return {
    decide,
    askAbout: (
      steps,
      body = JSON.stringify(steps.map((one) => ({ request: requestHeader(one) }))),
    ) => decide({ command: 'sudo39_steps', args: [] }, Buffer.from(body)),
    /** Its exit code, or why it did not run. */
    async run({ command, args, stdin, ...more }) {
      const { exitCode, problem, status } = await gate.run(command, args, more, stdin);
      return exitCode ?? problem?.code ?? status;
    },
  };
}
