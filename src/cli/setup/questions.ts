import * as prompts from '@clack/prompts';
import { presetsForThisSystem, shippedPresets } from '../../server/policy/presets.ts';
import { readList } from '../../server/settings/readers.ts';
import type { ClientName } from './clients.ts';
import { CLIENT_NAMES } from './clients.ts';
import { fittingPresets, restartableServices } from './this-machine.ts';

// The questions that `sudo39 init` asks on a terminal. Enter always gives the recommended answer.
// `init` loads this file only when it may ask.

/** The answer to a prompt. Throws if the person cancels it, as with Ctrl-C. */
async function answerTo<Value>(asking: Promise<Value>): Promise<Exclude<Value, symbol>> {
  const answer = await asking;
  if (prompts.isCancel(answer)) throw new Error('stopped. Nothing more was done.');
  return answer as Exclude<Value, symbol>;
}

export function askYesOrNo(message: string, initialValue: boolean): Promise<boolean> {
  return answerTo(prompts.confirm({ message, initialValue }));
}

export function askPresets(): Promise<string[]> {
  const presets = shippedPresets();
  const options = presetsForThisSystem().map((value) => ({
    value,
    hint: presets[value]?.summary,
  }));
  const message = 'Which presets? Those that fit this machine are ticked.';
  return answerTo(
    prompts.multiselect({ message, options, initialValues: fittingPresets(), required: false }),
  );
}

/**
 * Asks for a value that a preset leaves to the user. For `unit`, it offers this machine's services.
 */
export async function askValue(name: string, meaning: string): Promise<string[]> {
  const options = (name === 'unit' ? restartableServices() : []).map((value) => ({ value }));
  if (options.length > 0) {
    const message = 'Which services may the agent start, restart and reload without asking you?';
    return answerTo(prompts.multiselect({ message, options, required: false, maxItems: 12 }));
  }
  const typed = await answerTo(
    prompts.text({ message: `Name ${meaning}, or none.`, defaultValue: '' }),
  );
  return readList(typed.replace(/\s+/g, ','));
}

/** Resolves to true if a command that no rule matches is to be asked about, and not denied. */
export function askAboutUnmatched(): Promise<boolean> {
  const options = [
    { value: true, label: 'Ask me' },
    { value: false, label: 'Deny it' },
  ];
  return answerTo(
    prompts.select({ message: 'What should happen to a command that no rule matches?', options }),
  );
}

export async function askClients(installed: ClientName[]): Promise<ClientName[]> {
  const options = CLIENT_NAMES.map((value) => ({ value }));
  if (installed.length === 0)
    return [
      await answerTo(prompts.select({ message: 'Which client does your agent run in?', options })),
    ];
  const message = 'Which clients do your agents run in? Those that are installed are ticked.';
  return answerTo(
    prompts.multiselect({ message, options, initialValues: installed, required: false }),
  );
}

export function askAboutGate(): Promise<boolean> {
  prompts.log.message(
    'The gate enforces the policy as root, so that it holds even against an agent with a shell.\nIt adds root-owned files under /opt/sudo39, /etc/sudo39 and /var/lib/sudo39, the command\nsudo39-approve, and a sudoers line that lets you start the gate without a password.',
  );
  return askYesOrNo('Install the gate? sudo will ask for your password.', true);
}
