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
import { currentUserName } from '../core/host/accounts.ts';
import { messageOf, orUndefined } from '../core/problem.ts';
import { mention } from '../core/text.ts';
import { ownCommand } from '../server/own-command.ts';
import { readChoice, readList } from '../server/settings/readers.ts';
import { isOnTerminal } from '../ui/console/terminal.ts';
import { previousVersionPath } from '../ui/policy/replace.ts';
import { shellLine } from '../ui/shell-line.ts';
import { isRoot } from './as-administrator.ts';
import { command as install } from './install.ts';
import { userPolicyFile } from './policy-in-force.ts';
import { isRootInUsersFiles } from './setup/client-settings/settings-file.ts';
import { CLIENT_NAMES, type ClientName } from './setup/clients.ts';
import { type SetUp, setUpClient } from './setup/configure.ts';
import { defaultPath } from './setup/default-paths.ts';
import { printNextSteps, tryElevation } from './setup/next-steps.ts';
import { offeredValues, policyFileText, presetsNamed } from './setup/policy-text.ts';
import { installedClients } from './setup/this-machine.ts';
import { print, printError, type Subcommand } from './subcommand.ts';
import { userHasGate } from './with-session.ts';

// `sudo39 init` sets sudo39 up. It first gets all its answers, from options or from questions. Then
// it writes the policy, installs the gate, tries a call, and configures the MCP clients.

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
/** The module that asks the person. Undefined with --yes or with no terminal. */
type Questions = typeof import('./setup/questions.ts') | undefined;

const fileHolds = (path: string, text: string) =>
  orUndefined(() => readFileSync(path, 'utf8')) === text;
/** Reads a list whose items are parted by commas or spaces. */
const readWords = (text: string) => readList(text.replace(/\s+/g, ','));

/** Reads the `NAME=A,B` of a --set. */
function readSetOption(text: string): [name: string, choices: string[]] {
  const [name = '', ...rest] = text.split('=');
  return [name, readWords(rest.join('='))];
}

/**
 * Gets the values that the presets leave to the user, such as which services may be restarted, from
 * --set or by asking.
 */
async function choosePresetValues(
  presets: string[],
  values: Values,
  questions: Questions,
): Promise<Map<string, string[]>> {
  const offered = offeredValues(presets);
  const chosen = new Map((values.set ?? []).map(readSetOption));
  for (const [name, choices] of chosen) {
    if (!offered.has(name))
      throw new Error(`the chosen presets have no value ${mention(name)} to fill in.`);
    if (choices.length === 0)
      throw new Error(`name at least one ${name}, with commas between them.`);
  }

  const namedPresets = readWords(values.preset?.join() ?? '').filter((name) => name !== 'all');
  for (const [name, meaning] of offered) {
    if (chosen.has(name)) continue;
    if (questions) {
      chosen.set(name, await questions.askValue(name, meaning));
    } else if (offeredValues(presetsNamed(namedPresets)).has(name)) {
      // A preset that is asked for by name would be of little use without its value.
      throw new Error(`name ${meaning}, with --set ${name}=ONE,OTHER.`);
    }
  }
  return chosen;
}

/** Resolves to the text of a new policy, made from the options and the person's answers. */
async function choosePolicy(values: Values, questions: Questions): Promise<string> {
  const isLinux = process.platform === 'linux';
  // Someone who passes --preset is asked neither about presets nor about unmatched commands.
  const isGuided = questions !== undefined && !values.preset;
  const defaultPreset = isLinux ? 'diagnostics' : 'all';
  const presets = presetsNamed(
    isGuided ? await questions.askPresets() : readWords(values.preset?.join() ?? defaultPreset),
  );
  const presetValues = await choosePresetValues(presets, values, questions);

  const asksByDefault = presets.length === 0 || (!isLinux && !values.preset);
  const asksUnmatched =
    values['ask-unmatched'] ?? (isGuided ? await questions.askAboutUnmatched() : asksByDefault);
  return policyFileText(presets, presetValues, asksUnmatched);
}

function hasPolicyOptions(values: Values): boolean {
  const options = [values.preset, values.set, values['ask-unmatched'], values.output];
  return options.some((value) => value !== undefined);
}

/**
 * Whether to make a new policy. With no option about the policy, an existing one is kept. Throws if
 * the options would replace a different policy, and nobody has agreed to that.
 */
async function needsNewPolicy(
  path: string,
  values: Values,
  questions: Questions,
): Promise<boolean> {
  if (values.force) return true;
  if (!hasPolicyOptions(values)) return !existsSync(path) && !userHasGate();
  // A script may repeat the same command, which then replaces nothing.
  if (!questions && fileHolds(path, await choosePolicy(values, questions))) return true;
  if (!existsSync(path)) return true;
  // The second argument is the answer that Enter gives, which here keeps the file.
  if (await questions?.askYesOrNo(`${path} exists. Replace it?`, false)) return true;
  throw new Error(`${path} exists, and was left as it is. Pass --force or --output FILE.`);
}

function writePolicy(path: string, text: string): void {
  const file = userPolicyFile(path);
  // Parsing throws if the text is no valid policy.
  file.parse(text);
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  if (existsSync(path)) copyFileSync(path, previousVersionPath(path));
  // A server may be reading the old file, so the new one takes its place whole.
  const draft = `${path}.${process.pid}.new`;
  writeFileSync(draft, text, { mode: 0o644, flag: 'wx' });
  renameSync(draft, path);
  // Reading throws if others can write the directory. The server would then refuse the file, which
  // is better learnt now.
  file.read();
  print(`Wrote ${path}`);
}

/**
 * Runs `sudo39 install`, and resolves to whether it succeeded. `isAgreed` says that the person has
 * just said yes to the gate, so that it neither shows its plan nor asks again.
 */
async function installGate(path: string, { yes }: Values, isAgreed: boolean): Promise<boolean> {
  const args = ['--policy', path];
  if (isAgreed) args.push('--yes', '--policy-sha256', sha256(userPolicyFile(path).read()));
  else if (yes) args.push('--yes');
  const exitCode = await install.run(args).catch((error) => printError(messageOf(error)));
  return exitCode === 0;
}

/** The clients that --client names. Undefined if there is no such option. */
function namedClients({ client }: Values): ClientName[] | undefined {
  if (!client) return undefined;
  const names = [...new Set(readWords(client.join()).map(readChoice(CLIENT_NAMES)))];
  if (names.length === 0)
    throw new Error(`name a client after --client: ${CLIENT_NAMES.join(', ')}.`);
  return names;
}

async function chooseClients(installed: ClientName[], questions: Questions): Promise<ClientName[]> {
  if (questions) return questions.askClients(installed);
  return installed.length > 0 ? installed : ['claude-code'];
}

function policyPath({ output }: Values): string {
  const path = resolve(output ?? defaultPath('policy.toml'));
  if (output === undefined && isRootInUsersFiles(dirname(path)))
    throw new Error(
      `as root, this would leave root's files in ${dirname(path)}. Run it without sudo: it asks for a password when it needs one.`,
    );
  return path;
}

interface GateState {
  /** A gate was installed before this run. */
  existed: boolean;
  /** This run installed one. */
  isNew: boolean;
  /** A gate enforces the chosen policy, so the server needs no policy file of its own. */
  enforcesPolicy: boolean;
}

/**
 * Asks about the gate, writes the policy if `text` is a new one, and installs the gate if wanted.
 */
async function setUpPolicyAndGate(
  path: string,
  text: string | undefined,
  values: Values,
  questions: Questions,
): Promise<GateState> {
  const existed = userHasGate();
  const isKept = existed && text === undefined;
  const canInstall = process.platform !== 'win32' && !isRoot && !isKept;
  const shouldAsk = values.gate === undefined && canInstall && !existed;
  const isAgreed = shouldAsk && (await questions?.askAboutGate()) === true;

  if (text !== undefined && !fileHolds(path, text)) {
    writePolicy(path, text);
  } else {
    const keptPath = isKept ? gateLayout(currentUserName()).policy : path;
    print(`The policy in ${keptPath} is kept. \`sudo39 policy edit\` changes it.`);
  }

  const isWanted = isAgreed || (values.gate === true && existsSync(path));
  const isNew = isWanted && (await installGate(path, values, isAgreed));
  const enforcesPolicy = isNew || isKept;
  if (canInstall && !enforcesPolicy)
    print(
      `To enforce it as root, install the gate: ${ownCommand()} install --policy ${shellLine([path])}`,
      `If you are no administrator, ask one to run that with --user ${shellLine([currentUserName()])}.`,
    );
  if (existed && !enforcesPolicy)
    print('A gate with a policy of its own is installed already, so both must allow a command.');
  return { existed, isNew, enforcesPolicy };
}

/** How to get leave to change a client's settings. Undefined where they are only to be printed. */
function consentFor(
  client: ClientName,
  installed: ClientName[],
  values: Values,
  questions: Questions,
): SetUp['mayWrite'] {
  if (values.configure) return async () => true;
  if (!questions || !installed.includes(client)) return undefined;
  return () => questions.askYesOrNo(`Configure ${client} like this? A backup is kept.`, true);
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
  --output FILE      where to write; by default ${defaultPath('policy.toml')}
  --force            replace that file if it exists
  --gate             install the gate with this policy
  -y, --yes          ask nothing; only --gate installs, and only --configure changes a client`,
  failureCode: 1,
  async run(args) {
    const { values } = parseArgs({ args, options: OPTIONS });
    const questions =
      isOnTerminal() && !values.yes ? await import('./setup/questions.ts') : undefined;
    const named = namedClients(values);
    const path = policyPath(values);
    const installed = installedClients();
    const hasNoClient = !named && !questions && installed.length === 0;
    if (values.configure && hasNoClient)
      throw new Error('no client was found to configure. Name one with --client NAME.');

    const isNewPolicy = await needsNewPolicy(path, values, questions);
    const text = isNewPolicy ? await choosePolicy(values, questions) : undefined;
    const clients = named ?? (await chooseClients(installed, questions));
    const gate = await setUpPolicyAndGate(path, text, values, questions);

    // The audit file goes beside the policy, so the directory is needed even if none was written.
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    const env = {
      SUDO39_POLICY_CHANGES: 'person',
      SUDO39_AUDIT_FILE: join(dirname(path), 'audit.jsonl'),
      ...(gate.enforcesPolicy ? {} : { SUDO39_POLICY_FILE: path }),
    };
    // A trial call may bring up a password prompt, so it is made only if a person is answering
    // questions, or to try a gate that was just installed.
    const mayPrompt = questions !== undefined || gate.isNew;
    const canElevate = await tryElevation(env, mayPrompt);

    const hasGate = gate.enforcesPolicy || gate.existed;
    const isPolicyChosen = hasPolicyOptions(values) || values.force === true;
    let areAllConfigured = true;
    for (const client of clients) {
      const mayWrite = consentFor(client, installed, values, questions);
      const isConfigured = await setUpClient(client, { env, hasGate, isPolicyChosen, mayWrite });
      if (!isConfigured) areAllConfigured = false;
    }
    printNextSteps(clients, hasGate);

    const lacksWantedGate = values.gate && !gate.enforcesPolicy;
    const failedTrialCall = questions && !canElevate;
    return !areAllConfigured || lacksWantedGate || failedTrialCall ? 1 : 0;
  },
};
