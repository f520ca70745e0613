import { type Facts, requestDigest, type StepsFacts } from '../../core/approval/facts.ts';
import type { Grant, Snapshot } from '../../core/approval/grant.ts';
import type { RecordFields } from '../../core/audit/record.ts';
import { planFields, requestFields } from '../../core/audit/record.ts';
import { isUndo } from '../../core/gate/changes.ts';
import { sha256 } from '../../core/hash.ts';
import type { Caller } from '../../core/host/caller.ts';
import { assignments } from '../../core/host/environment.ts';
import type { Program } from '../../core/host/path-rules.ts';
import { paths } from '../../core/host/paths.ts';
import { resolveProgram } from '../../core/host/programs.ts';
import { fieldLines } from '../../core/lines.ts';
import type { Policy } from '../../core/policy/policy.ts';
import type { Request } from '../../core/policy/request.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import { clip, escapeForTerminal, quote, typedLine } from '../../core/text.ts';
import type { Preview } from '../../effects/preview.ts';
import { type Always, permanentRule, type RuleOffer } from './always.ts';
import { fileLines, inputLines, longTextLines } from './file-lines.ts';
import { isSettled, namedFiles } from './named-files.ts';
import { timedYes } from './timed-yes.ts';

/** What a person is asked. Every line is inert, and nothing in it is cut. */
export interface Question {
  /** Equal for two questions exactly when one approval covers both. */
  digest: string;
  title: string;
  /** The first is the request itself. */
  lines: string[];
  /** Shown on request. */
  details?: string[];
  /** To work out its effect by, which whoever shows the question does. */
  facts?: Facts | StepsFacts;
  /** For several steps: what the yes to each is bound to. */
  steps?: Grant[];
  /** Set where a pass may be offered, and may answer. */
  asker?: { id: string; name: string };
  /** No pass answers it, though it has no danger. */
  needsOwnKey?: boolean;
  preview?: Preview;
  /** What the record of the answer says of the request. */
  recorded?: RecordFields;
  /** Set where one yes may cover all that the same rule admits for a while. */
  ruleKey?: string;
  /** With `ruleKey`: all that such a yes covers. */
  covers?: string[];
  /** The same with plain words for long patterns and lists, where there are any. */
  coversInShort?: string[];
  /** Set where the person may allow the command for good. */
  always?: Always;
  /** What else the person may allow for good. It comes with the effect. */
  allowances?: RuleOffer[];
  /** The file that would take one. */
  policyFile?: string;
  /** Where the asking server keeps its records. */
  auditFile?: string;
  /** What it shows of the machine. The digest binds that too, except under the gate, where the grant carries it. */
  seen?: Snapshot;
}

export interface Waiting extends Question {
  id: string;
}

/** Whom a request comes from. */
export interface Asker {
  account: string;
  caller: Caller;
  /** The one that gave the plan. Without it, no yes outlasts its question. */
  policy?: Policy;
}

/** The bare name, for a program in a system directory. */
function typedProgram({ path }: Plan): string {
  const isUsual = paths.systemDirectories().includes(paths.syntax.dirname(path));
  return isUsual ? paths.syntax.basename(path) : path;
}

const programOf = ({ path, real }: Plan, caller: Caller): Program =>
  resolveProgram(path, caller) ?? { name: paths.programName(path), path, real };

export const administrator = () => (process.platform === 'win32' ? 'administrator' : 'root');

export function requestIn({ request, input }: Pick<Facts, 'request' | 'input'>): Request {
  return { ...request, stdin: input === undefined ? undefined : Buffer.from(input, 'base64') };
}

const askerName = ({ client }: Request, account: string) =>
  `${escapeForTerminal(account)}${client ? `, through ${typedLine([client])}` : ''}`;

/**
 * `id` is that of a process which the asking side has verified.
 * An undo has nothing to do with any pass, since it may take back what another agent did.
 */
export function passOffer(
  id: string | undefined,
  request: Request,
  account: string,
  { file }: Policy,
): Question['asker'] {
  if (isUndo(request)) return undefined;
  const { client } = request;
  const program = client === 'sudo' ? 'wrap' : typedLine([clip(client ?? 'agent', 30)]);
  const name = `${escapeForTerminal(account)}'s ${program} (process ${Number.parseInt(`${id}`, 10)})`;
  return id !== undefined && file?.passes !== false ? { id, name } : undefined;
}

export function askerLines(request: Request, account: string): string[] {
  const { reason } = request;
  return fieldLines({
    'Asked by': askerName(request, account),
    // Without its padding, which could push a part of it to the start of a row in a client's dialog.
    'The agent says, unverified': reason && quote(reason.replace(/ +/g, ' ')),
  });
}

export function ruleLine({ rule, timeoutSecs, finish, caveat }: Plan): string {
  const time =
    timeoutSecs >= 120 && timeoutSecs % 60 === 0 ? `${timeoutSecs / 60} min` : `${timeoutSecs} s`;
  return `Rule: ${rule} (time limit ${time}${finish && !caveat ? ', even if the agent leaves' : ''})`;
}

export function ruleNotes({ ruleReason, caveat }: Plan): string[] {
  return fieldLines({ 'The rule says': ruleReason && escapeForTerminal(ruleReason), Note: caveat });
}

/** An installer that copies its PATH into a service takes the directory of wrap's sudo along. */
export function holdsWrapPath(texts: (string | Buffer | undefined)[]): boolean {
  return texts.some((text) => /\/sudo39\/bin(?![\w.-])/.test(`${text}`));
}

export const WRAP_PATH_WARNING =
  "Warning: this holds wrap's directory sudo39/bin, which the agent can write. On a service's PATH, that lets the agent run code as the service.";

/** All that can be said of a command without a look at the machine. */
export function bareQuestion(plan: Plan, request: Request, account: string): Question {
  const { path, real, args, user, cwd, env, doubt } = plan;
  const added = args.slice(0, args.length - request.args.length);
  const program = typedProgram(plan);
  const variables = (areAsked: boolean) => {
    const picked = Object.entries(env).filter(
      ([name]) => Object.hasOwn(request.env ?? {}, name) === areAsked,
    );
    return typedLine(assignments(Object.fromEntries(picked))) || undefined;
  };
  return {
    digest: requestDigest(plan, request),
    title: `An AI agent asks to run this as ${user === 'root' ? administrator() : escapeForTerminal(user)}:`,
    lines: [
      `  $ ${typedLine([program, ...request.args])}`,
      ...askerLines(request, account),
      ...fieldLines({
        'The program is': program === path && real !== path ? quote(real) : undefined,
        Directory: cwd === paths.defaultDirectory() ? undefined : typedLine([cwd]),
        Variables: variables(true),
      }),
      ...inputLines(request, plan),
      ...ruleNotes(plan),
      ...fieldLines({
        Warning:
          doubt &&
          `this amounts to full root, since the program may be replaced before it runs: ${doubt}.`,
      }),
    ],
    details: [
      ruleLine(plan),
      ...fieldLines({
        'The rule puts first': typedLine(added) || undefined,
        'The rule sets': variables(false),
      }),
    ],
    recorded: { ...requestFields(request), ...planFields(plan) },
  };
}

export function commandQuestion(plan: Plan, request: Request, asker: Asker): Question {
  const { args, user, cwd, env } = plan;
  const { stdin } = request;
  const { caller, policy } = asker;
  const named = namedFiles(plan, caller, stdin);
  const files = named.files.map(({ watched }) => watched);
  const rule = permanentRule(plan, request, named);
  const { digest, lines, details = [], ...bare } = bareQuestion(plan, request, asker.account);
  const hasWrapPath = holdsWrapPath([
    ...args,
    ...Object.values(env),
    stdin,
    ...named.files.map(({ content }) => content),
  ]);
  const isOrdinary = isSettled(named) && !plan.askedVariables && !hasWrapPath;
  return {
    ...bare,
    digest:
      files.length > 0 ? sha256(JSON.stringify([digest, files.map(({ state }) => state)])) : digest,
    lines: [
      ...lines,
      ...fileLines(named, plan, caller),
      ...(hasWrapPath ? [WRAP_PATH_WARNING] : []),
    ],
    needsOwnKey: hasWrapPath,
    details: [...details, ...longTextLines(named, plan)],
    seen: { files, safe: named.safe },
    ...(policy &&
      isOrdinary &&
      timedYes(policy, { request, program: programOf(plan, caller), caller }, plan)),
    policyFile: policy?.file?.path,
    always:
      rule && policy?.file
        ? {
            rule,
            policy: policy.file.path,
            request: { command: request.command, args: request.args, user, cwd },
          }
        : undefined,
  };
}
