import { parseArgs } from 'node:util';
import { currentUserName } from '../core/host/accounts.ts';
import { PromptGuard } from '../server/approval/prompt-guard.ts';
import { GateClient } from '../server/launchers/gate/gate-client.ts';
import { fileWarnings } from '../server/policy/warnings.ts';
import { editedSourceNote } from '../server/policy/way-to-allow.ts';
import { describeProgram } from '../server/report.ts';
import { readSettings } from '../server/settings/settings.ts';
import { describeRuleSet } from '../ui/policy/describe.ts';
import { editPolicy } from './policy-edit.ts';
import { POLICY_HELP, POLICY_OPTIONS, policyInForce } from './policy-in-force.ts';
import type { Subcommand } from './subcommand.ts';
import { print } from './subcommand.ts';

// `sudo39 policy` shows the policy in force, or one program's rules. `sudo39 policy edit` is in
// policy-edit.ts.

export const command: Subcommand = {
  help: `sudo39 policy [edit | PROGRAM] [OPTIONS]

Shows the policy in force and where it is, or one program's rules in full. With edit, opens a copy in your editor,
checks it, shows what would change, and puts it in place.

  -y, --yes        with edit, do not ask
${POLICY_HELP}`,
  failureCode: 1,
  async run(args) {
    const { values, positionals } = parseArgs({
      args,
      options: POLICY_OPTIONS,
      allowPositionals: true,
    });
    const [word] = positionals;
    const file = policyInForce(values);
    if (word === 'edit') return editPolicy(file, values.yes);
    const rules = file.parse(file.read());
    if (word !== undefined) {
      print(...describeProgram([rules], word));
      return 0;
    }

    // The gate enforces a copy, so an edit to the file that it was installed from has no effect.
    const isOwnGate = file.gateUser === currentUserName();
    const editedNote = isOwnGate
      ? editedSourceNote(new GateClient(readSettings(process.env), new PromptGuard()))
      : undefined;
    print(
      file.gateUser === undefined
        ? `The policy in force is ${file.path}, for servers whose SUDO39_POLICY_FILE names it.`
        : `The policy in force is ${file.path}, which the gate enforces.`,
      '',
      ...describeRuleSet(rules, Infinity),
      ...(editedNote === undefined ? [] : [`warning: ${editedNote}`]),
      ...fileWarnings(rules).map((warning) => `warning: ${warning}`),
    );
    return 0;
  },
};
