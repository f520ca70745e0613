import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readFileSync,
  renameSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { gateLayout } from '../core/gate/layout.ts';
import { sha256 } from '../core/hash.ts';
import { ownName } from '../core/host/accounts.ts';
import { messageOf, orUndefined } from '../core/problem.ts';
import { mention } from '../core/text.ts';
import { ownCommand } from '../server/own-command.ts';
import { readChoice, readList } from '../server/settings/readers.ts';
import { isOnTerminal } from '../ui/console/terminal.ts';
import { previousOf } from '../ui/policy/replace.ts';
import { shellLine } from '../ui/shell-line.ts';
import { isRoot } from './as-administrator.ts';
import { command as install } from './install.ts';
import { ownPolicyFile } from './policy-in-force.ts';
import { isAnotherUsers } from './setup/client-settings/settings-file.ts';
import { CLIENT_NAMES } from './setup/clients.ts';
import { setUpClient } from './setup/configure.ts';
import { printNextSteps, proveSetUp } from './setup/next-steps.ts';
import { defaultPlace } from './setup/places.ts';
import { offeredValues, policyFileText, presetsNamed } from './setup/policy-text.ts';
import { installedClients } from './setup/this-machine.ts';
import { print, printError, type Subcommand } from './subcommand.ts';
import { hasOwnGate } from './with-session.ts';

const OPTIONS = {
  preset: { type: 'string', multiple: true },
  set: { type: 'string', multiple: true },
  'ask-unmatched': { type: 'boolean' },
  client: { type: 'string', multiple: true },
  configure: { type: 'boolean' },
  output: { type: 'string' },
  force: { type: 'boolean' },
  gate: { type: 'boolean' },
  yes: { type: 'boolean', short: 'y' },
} as const;

type Values = ReturnType<typeof parseArgs<{ options: typeof OPTIONS }>>['values'];
/** Absent where nothing may be asked. */
type Questions = typeof import('./setup/questions.ts') | undefined;

const holds = (path: string, text: string) =>
  orUndefined(() => readFileSync(path, 'utf8')) === text;
const readWords = (text: string) => readList(text.replace(/\s+/g, ','));

async function fillValues(
  presets: string[],
  { set: given = [], preset }: Values,
  questions: Questions,
): Promise<Map<string, string[]>> {
  const offered = offeredValues(presets);
  const filled = new Map(
    given.map((setting) => [
      setting.split('=', 1)[0] ?? '',
      readWords(setting.replace(/^[^=]*=?/, '')),
    ]),
  );
  for (const [name, choices] of filled) {
    if (!offered.has(name))
      throw new Error(`the chosen presets have no value ${mention(name)} to fill in.`);
    if (choices.length === 0)
      throw new Error(`name at least one ${name}, with commas between them.`);
  }
  const named = readWords(preset?.join() ?? '').filter((name) => name !== 'all');
  for (const [name, meaning] of offered) {
    if (filled.has(name)) continue;
    if (questions) filled.set(name, await questions.askValue(name, meaning));
    // A preset that is asked for by name would be of little use without its value.
    else if (offeredValues(presetsNamed(named)).has(name))
      throw new Error(`name ${meaning}, with --set ${name}=ONE,OTHER.`);
  }
  return filled;
}

async function choosePolicy(values: Values, questions: Questions): Promise<string> {
  const isLinux = process.platform === 'linux';
  const guide = values.preset ? undefined : questions;
  const presets = presetsNamed(
    guide
      ? await guide.askPresets()
      : readWords(values.preset?.join() ?? (isLinux ? 'diagnostics' : 'all')),
  );
  const filled = await fillValues(presets, values, questions);
  const asksUnmatched =
    values['ask-unmatched'] ??
    (guide
      ? await guide.askAboutUnmatched()
      : presets.length === 0 || (!isLinux && !values.preset));
  return policyFileText(presets, filled, asksUnmatched);
}

const wantsOwnPolicy = (values: Values) =>
  [values.preset, values.set, values['ask-unmatched'], values.output].some(
    (value) => value !== undefined,
  );

/** Run again with nothing to say about the policy, `init` keeps it. */
async function shouldWrite(path: string, values: Values, questions: Questions): Promise<boolean> {
  if (values.force) return true;
  if (!wantsOwnPolicy(values)) return !existsSync(path) && !hasOwnGate();
  if (!questions && holds(path, await choosePolicy(values, questions))) return true;
  if (!existsSync(path) || (await questions?.askYesOrNo(`${path} exists. Replace it?`, false)))
    return true;
  throw new Error(`${path} exists, and was left as it is. Pass --force or --output FILE.`);
}

function writePolicy(path: string, text: string): void {
  const file = ownPolicyFile(path);
  file.parse(text);
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  if (existsSync(path)) copyFileSync(path, previousOf(path));
  // A server may be reading the old file, so the new one takes its place whole.
  const draft = `${path}.${process.pid}.new`;
  writeFileSync(draft, text, { mode: 0o644, flag: 'wx' });
  renameSync(draft, path);
  // A directory that others can write would make the server refuse it, which is better learnt now.
  file.read();
  print(`Wrote ${path}`);
}

/** Resolves to whether it was installed. */
async function installGate(path: string, { yes }: Values, isAgreed: boolean): Promise<boolean> {
  const agreed = isAgreed
    ? ['--yes', '--policy-sha256', sha256(ownPolicyFile(path).read())]
    : yes
      ? ['--yes']
      : [];
  return (
    (await install
      .run(['--policy', path, ...agreed])
      .catch((error) => printError(messageOf(error)))) === 0
  );
}

export const command: Subcommand = {
  help: `sudo39 init [--preset NAME]... [--set VALUE=A,B]... [--client NAME]... [OPTIONS]

Writes a policy, installs the gate, and configures your clients. On a terminal it asks for what is missing, and Enter
always gives the recommended answer. Run it again to add a client: it keeps the policy.

  --preset NAME      all, none, or one that docs/presets.md lists
  --set VALUE=A,B    fill in a preset's value, as in --set unit=nginx,postgresql
  --ask-unmatched    ask a person about whatever no rule matches, in place of denying it
  --client NAME      ${CLIENT_NAMES.join(', ')}
  --configure        change the clients' settings, keeping a backup, in place of printing what to paste
  --output FILE      where to write; by default ${defaultPlace('policy.toml')}
  --force            replace that file if it exists
  --gate             install the gate with this policy
  -y, --yes          ask nothing; only --gate installs, and only --configure changes a client`,
  failureCode: 1,
  async run(args) {
    const { values } = parseArgs({ args, options: OPTIONS });
    const questions =
      isOnTerminal() && !values.yes ? await import('./setup/questions.ts') : undefined;
    const named = values.client && [
      ...new Set(readWords(values.client.join()).map(readChoice(CLIENT_NAMES))),
    ];
    if (named?.length === 0)
      throw new Error(`name a client after --client: ${CLIENT_NAMES.join(', ')}.`);
    const path = resolve(values.output ?? defaultPlace('policy.toml'));
    if (values.output === undefined && isAnotherUsers(dirname(path)))
      throw new Error(
        `as root, this would leave root's files in ${dirname(path)}. Run it without sudo: it asks for a password when it needs one.`,
      );
    const installed = installedClients();
    if (values.configure && !named && !questions && installed.length === 0)
      throw new Error('no client was found to configure. Name one with --client NAME.');
    const text = (await shouldWrite(path, values, questions))
      ? await choosePolicy(values, questions)
      : undefined;
    const clients =
      named ??
      (await questions?.askClients(installed)) ??
      (installed.length > 0 ? installed : ['claude-code' as const]);
    const hadGate = hasOwnGate();
    const keepsGate = hadGate && text === undefined;
    const canHaveGate = process.platform !== 'win32' && !isRoot && !keepsGate;
    const isAgreed =
      values.gate === undefined &&
      canHaveGate &&
      !hadGate &&
      (await questions?.askAboutGate()) === true;

    if (text !== undefined && !holds(path, text)) writePolicy(path, text);
    else
      print(
        `The policy in ${keepsGate ? gateLayout(ownName()).policy : path} is kept. \`sudo39 policy edit\` changes it.`,
      );
    const gotGate =
      (isAgreed || (values.gate === true && existsSync(path))) &&
      (await installGate(path, values, isAgreed));
    const hasGate = gotGate || keepsGate;
    if (canHaveGate && !hasGate)
      print(
        `To enforce it as root, install the gate: ${ownCommand()} install --policy ${shellLine([path])}`,
        `If you are no administrator, ask one to run that with --user ${shellLine([ownName()])}.`,
      );
    if (hadGate && !hasGate)
      print('A gate with a policy of its own is installed already, so both must allow a command.');

    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    const env = {
      SUDO39_POLICY_CHANGES: 'person',
      SUDO39_AUDIT_FILE: join(dirname(path), 'audit.jsonl'),
      ...(hasGate ? {} : { SUDO39_POLICY_FILE: path }),
    };
    const works = await proveSetUp(env, questions !== undefined || gotGate);
    const setUp = {
      env,
      hasGate: hasGate || hadGate,
      isPolicyChosen: wantsOwnPolicy(values) || values.force === true,
    };
    let areConfigured = true;
    for (const client of clients) {
      const ask =
        questions &&
        (() => questions.askYesOrNo(`Configure ${client} like this? A backup is kept.`, true));
      const mayWrite = values.configure
        ? async () => true
        : installed.includes(client)
          ? ask
          : undefined;
      if (!(await setUpClient(client, { ...setUp, mayWrite }))) areConfigured = false;
    }
    printNextSteps(clients, setUp.hasGate);
    return !areConfigured || (values.gate && !hasGate) || (questions && !works) ? 1 : 0;
  },
};
