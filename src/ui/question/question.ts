import { type Facts, requestDigest, type StepsFacts } from '../../core/approval/facts.ts';
import type { Grant, Snapshot } from '../../core/approval/grant.ts';
import { planFields, type RecordFields, requestFields } from '../../core/audit/record.ts';
import { sha256 } from '../../core/hash.ts';
import type { Caller } from '../../core/host/caller.ts';
import { assignments } from '../../core/host/environment.ts';
import type { Program } from '../../core/host/path-rules.ts';
import { paths } from '../../core/host/paths.ts';
import { resolveProgram } from '../../core/host/programs.ts';
import { fieldLines } from '../../core/lines.ts';
import type { Policy } from '../../core/policy/policy.ts';
import { decodeRequest, type Request } from '../../core/policy/request.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import { clip, escapeForTerminal, quote, typedLine } from '../../core/text.ts';
import type { Preview } from '../../effects/preview.ts';
import { type ExactRuleOffer, exactRuleOffer, type RuleOffer } from './always.ts';
import { fileLines, inputLines, longTextLines } from './file-lines.ts';
import { isBeyondAgentsControl, namedFiles } from './named-files.ts';
import { timedYes } from './timed-yes.ts';

// The `Question` that a person is asked about a request, and the wording of the one about a
// command. The questions about an edit, an undo and a list of steps reuse the parts that are
// exported here.

/**
 * What a person is asked. Every line is escaped for a terminal, and nothing in it is cut short.
 * A question waits in a file that another release may read, so its field names are fixed.
 */
export interface Question {
  /** Equal for two questions exactly when one approval covers both. */
  digest: string;
  title: string;
  /** The question's text. The first line is the request itself, and the second says who asks. */
  lines: string[];
  /** Further lines, which the person can ask to see. */
  details?: string[];
  /** The plan and the request, from which whoever shows the question makes its `preview`. */
  facts?: Facts | StepsFacts;
  /** For a list of steps: the snapshot and the effect that the yes to each step is tied to. */
  steps?: Grant[];
  /** The process that asks. Set only where a pass (console/passes.ts) may be offered or used. */
  asker?: { id: string; name: string };
  /** The person must answer it with a key, although it has no danger: no pass covers it. */
  needsOwnKey?: boolean;
  /** What the request would do to the machine. */
  preview?: Preview;
  /** The fields that describe the request in the audit record of the answer. */
  recorded?: RecordFields;
  /** Set where a timed yes is on offer. That yes covers every question with the same key. */
  ruleKey?: string;
  /** With `ruleKey`: lines that describe every command that the timed yes would cover. */
  covers?: string[];
  /** `covers` with plain words in place of long patterns and lists. Absent if it has none. */
  coversInShort?: string[];
  /** Set where the person may allow exactly this command permanently. */
  always?: ExactRuleOffer;
  /** The wider permanent rules on offer. They are worked out together with the preview. */
  allowances?: RuleOffer[];
  /** The policy file to which a permanent rule would be added. */
  policyFile?: string;
  /** Where the asking server keeps its audit records. */
  auditFile?: string;
  /**
   * A snapshot of the files that the question shows. If they change, the yes is void. Under the
   * gate the grant carries the snapshot. Without the gate, `digest` includes it.
   */
  seen?: Snapshot;
}

/** A question in the approvals directory, with the id that it waits under. */
export interface WaitingQuestion extends Question {
  id: string;
}

/** Whom a request comes from. */
export interface Asker {
  account: string;
  caller: Caller;
  /** The policy that gave the plan. Without it, no timed or permanent yes is offered. */
  policy?: Policy;
}

/** What this system calls the account with all rights. */
export const administrator = () => (process.platform === 'win32' ? 'administrator' : 'root');

/** The request that posted facts hold, with its input decoded. */
export function requestIn({ request, input }: Pick<Facts, 'request' | 'input'>): Request {
  return { ...request, stdin: input === undefined ? undefined : Buffer.from(input, 'base64') };
}

/**
 * The `asker` of a question, if a pass may be offered for it. `id` identifies the asking process,
 * starts with its process id, and has been verified by the caller.
 */
export function askerForPass(
  id: string | undefined,
  request: Request,
  account: string,
  { file }: Policy,
): Question['asker'] {
  // An undo may take back what another agent did, so no pass covers one.
  if (decodeRequest(request).kind === 'undo') return undefined;
  if (id === undefined || file?.passes === false) return undefined;

  // The `sudo` that `sudo39 wrap` provides gives "sudo" as its client's name.
  const { client } = request;
  const program = client === 'sudo' ? 'wrap' : typedLine([clip(client ?? 'agent', 30)]);
  const pid = Number.parseInt(`${id}`, 10);
  return { id, name: `${escapeForTerminal(account)}'s ${program} (process ${pid})` };
}

/** The line that says who asks, and then the agent's reason, if it gave one. */
export function askerLines({ client, reason }: Request, account: string): string[] {
  const through = client ? `, through ${typedLine([client])}` : '';
  return fieldLines({
    'Asked by': `${escapeForTerminal(account)}${through}`,
    // Runs of spaces could push a part of the reason to the start of a row in a client's dialog.
    'The agent says, unverified': reason && quote(reason.replace(/ +/g, ' ')),
  });
}

/** Names the rule that asks, and its time limit. */
export function ruleLine({ rule, timeoutSecs, finish, caveat }: Plan): string {
  const isInMinutes = timeoutSecs >= 120 && timeoutSecs % 60 === 0;
  const limit = isInMinutes ? `${timeoutSecs / 60} min` : `${timeoutSecs} s`;
  // A caveat says that this route to root cannot keep what the rule promises.
  const outlivesAgent = finish && !caveat;
  return `Rule: ${rule} (time limit ${limit}${outlivesAgent ? ', even if the agent leaves' : ''})`;
}

/** The rule's own reason, and what this route to root cannot keep of the rule. */
export function ruleNotes({ ruleReason, caveat }: Plan): string[] {
  return fieldLines({ 'The rule says': ruleReason && escapeForTerminal(ruleReason), Note: caveat });
}

/**
 * Whether any text names the directory that `sudo39 wrap` puts on the agent's PATH. An installer
 * that copies its PATH into a service would take that directory along.
 */
export function holdsWrapPath(texts: (string | Buffer | undefined)[]): boolean {
  return texts.some((text) => /\/sudo39\/bin(?![\w.-])/.test(`${text}`));
}

export const WRAP_PATH_WARNING =
  "Warning: this holds wrap's directory sudo39/bin, which the agent can write. On a service's PATH, that lets the agent run code as the service.";

/** The program as a person would type it: its bare name if it is in a system directory. */
function typedProgram({ path }: Plan): string {
  const isInSystemDirectory = paths.systemDirectories().includes(paths.syntax.dirname(path));
  return isInSystemDirectory ? paths.syntax.basename(path) : path;
}

function programOf({ path, real }: Plan, caller: Caller): Program {
  return resolveProgram(path, caller) ?? { name: paths.programName(path), path, real };
}

/** The plan's variables that the request set, or that the rule set, as one line. */
function variablesSetBy(setter: 'request' | 'rule', { env }: Plan, request: Request) {
  const setterOf = (name: string) => (Object.hasOwn(request.env ?? {}, name) ? 'request' : 'rule');
  const variables = Object.entries(env).filter(([name]) => setterOf(name) === setter);
  return typedLine(assignments(Object.fromEntries(variables))) || undefined;
}

/** The part of the question about a command that takes no reading of the machine. */
export function bareQuestion(plan: Plan, request: Request, account: string): Question {
  const { path, real, args, user, cwd, doubt: whyReplaceable } = plan;
  const prepended = args.slice(0, args.length - request.args.length);
  const program = typedProgram(plan);
  const isLinkOutsideSystem = program === path && real !== path;

  return {
    digest: requestDigest(plan, request),
    title: `An AI agent asks to run this as ${user === 'root' ? administrator() : escapeForTerminal(user)}:`,
    lines: [
      `  $ ${typedLine([program, ...request.args])}`,
      ...askerLines(request, account),
      ...fieldLines({
        'The program is': isLinkOutsideSystem ? quote(real) : undefined,
        Directory: cwd === paths.defaultDirectory() ? undefined : typedLine([cwd]),
        Variables: variablesSetBy('request', plan, request),
      }),
      ...inputLines(request, plan),
      ...ruleNotes(plan),
      ...fieldLines({
        Warning:
          whyReplaceable &&
          `this amounts to full root, since the program may be replaced before it runs: ${whyReplaceable}.`,
      }),
    ],
    details: [
      ruleLine(plan),
      ...fieldLines({
        'The rule puts first': typedLine(prepended) || undefined,
        'The rule sets': variablesSetBy('rule', plan, request),
      }),
    ],
    recorded: { ...requestFields(request), ...planFields(plan) },
  };
}

/** The whole question about a command: with the files that it names, and the yeses on offer. */
export function commandQuestion(plan: Plan, request: Request, asker: Asker): Question {
  const { args, user, cwd, env } = plan;
  const { account, caller, policy } = asker;
  const named = namedFiles(plan, caller, request.stdin);
  const watched = named.files.map((file) => file.watched);
  const exactRule = exactRuleOffer(plan, request, named);
  const { digest, lines, details = [], ...bare } = bareQuestion(plan, request, account);

  const contents = named.files.map(({ content }) => content);
  const hasWrapPath = holdsWrapPath([...args, ...Object.values(env), request.stdin, ...contents]);
  const mayOfferTimedYes =
    policy && isBeyondAgentsControl(named) && !plan.askedVariables && !hasWrapPath;
  const states = watched.map(({ state }) => state);

  let always: ExactRuleOffer | undefined;
  if (exactRule && policy?.file) {
    const command = { command: request.command, args: request.args, user, cwd };
    always = { rule: exactRule, policy: policy.file.path, request: command };
  }

  return {
    ...bare,
    digest: states.length > 0 ? sha256(JSON.stringify([digest, states])) : digest,
    lines: [
      ...lines,
      ...fileLines(named, plan, caller),
      ...(hasWrapPath ? [WRAP_PATH_WARNING] : []),
    ],
    needsOwnKey: hasWrapPath,
    details: [...details, ...longTextLines(named, plan)],
    seen: { files: watched, safe: named.safe },
    ...(mayOfferTimedYes
      ? timedYes(policy, { request, program: programOf(plan, caller), caller }, plan)
      : {}),
    policyFile: policy?.file?.path,
    always,
  };
}
