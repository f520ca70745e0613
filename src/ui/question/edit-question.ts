import { factsOf, requestDigest, stateOfEdit } from '../../core/approval/facts.ts';
import { planFields, requestFields } from '../../core/audit/record.ts';
import type { PreparedEdit, Version } from '../../core/edit/edit.ts';
import { byteOrderMarkOf, decodeToUtf8 } from '../../core/edit/encoding.ts';
import { prepareEdit, textsOf } from '../../core/edit/prepare.ts';
import { sha256 } from '../../core/hash.ts';
import { fieldLines } from '../../core/lines.ts';
import type { Request } from '../../core/policy/request.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import { typedLine } from '../../core/text.ts';
import { unifiedDiff } from '../../effects/diff.ts';
import { editProblem } from '../denial/edits.ts';
import {
  type Asker,
  administrator,
  askerLines,
  commandQuestion,
  holdsWrapPath,
  type Question,
  ruleLine,
  ruleNotes,
  WRAP_PATH_WARNING,
} from './question.ts';

// Words the questions about an edit and about an undo. `questionAbout`, at the end, picks between
// the question for an edit and the one for a command. The server and the gate's approver call it.

const EMPTY = Buffer.alloc(0);
const bytesOf = (version: Version) => (version === 'absent' ? EMPTY : version);

/** A diff's `@@` headers and its `\ No newline` notes, which say nothing true without the file. */
const DIFF_POSITION_LINE = /^(@@|\\)/;

/** The old and the new text of the request itself, as a diff. An undo has no such texts. */
function requestDiff(request: Request): string[] {
  if (request.edit?.action === 'undo') return [];
  return unifiedDiff(...textsOf(request)).filter((line) => !DIFF_POSITION_LINE.test(line));
}

/**
 * Shows an edit whose file cannot be compared. `cannotRead` starts the sentence that says so, and
 * `when` is the time at which the edit would be made.
 */
function linesWithoutFile(request: Request, cannotRead: string, when: 'now' | 'then'): string[] {
  const action = request.edit?.action;
  if (action === 'undo') return [`${cannotRead} the earlier version, so there is no diff.`];

  const change =
    action === 'write'
      ? `Whatever it holds ${when} is replaced by this:`
      : 'This text is replaced, if it stands there once:';
  return [`${cannotRead} this file. ${change}`, ...requestDiff(request)];
}

/** Both versions as UTF-8 with no byte order mark, unless that would hide a change of encoding. */
function readablePair(before: Buffer, after: Buffer): [Buffer, Buffer] {
  const plainBefore = decodeToUtf8(before);
  const plainAfter = decodeToUtf8(after);
  const keepsEncoding =
    byteOrderMarkOf(before) === byteOrderMarkOf(after) || before.length === 0 || after.length === 0;
  return plainBefore && plainAfter && keepsEncoding ? [plainBefore, plainAfter] : [before, after];
}

/** The diff of the edit, or the nearest to one that can be had. */
function changeLines(request: Request, { before, after, fault }: PreparedEdit): string[] {
  if (fault) {
    return [
      `Nothing will change: ${editProblem(fault).message} A yes only tells the agent so.`,
      ...requestDiff(request),
    ];
  }
  if (before && after) return unifiedDiff(...readablePair(bytesOf(before), bytesOf(after)));

  const condition = process.platform === 'win32' ? 'until it is elevated' : 'without the gate';
  return linesWithoutFile(request, `Warning: ${condition}, sudo39 cannot read`, 'now');
}

function describeHardLinks(links: number): string | undefined {
  return links > 1 ? `it has ${links - 1} more, as hard links, which change with it` : undefined;
}

function writesWrapPath(request: Request): boolean {
  const [, newText] = textsOf(request);
  return holdsWrapPath([newText]);
}

const wrapPathLines = (request: Request) => (writesWrapPath(request) ? [WRAP_PATH_WARNING] : []);

/**
 * The question about an edit in a list of steps, where an earlier step may make or change the file.
 * It is shown only as a part of the list's question, so it needs no digest and no title.
 */
export function laterEditQuestion(
  plan: Plan,
  request: Request,
  { account, caller }: Asker,
): Question {
  const { action, permissions, owner } = request.edit ?? {};
  const { missing = [], links = 1 } = prepareEdit(plan, request, caller);
  const newDirectories = action === 'write' ? missing : [];

  return {
    digest: '',
    title: '',
    lines: [
      `  > ${typedLine([plan.real])}`,
      ...askerLines(request, account),
      ...fieldLines({
        'Named as': plan.path === plan.real ? undefined : typedLine([plan.path]),
        'Permissions, if it is new': permissions,
        'Owner, if it is new': owner && typedLine([owner]),
        'New directories, if still missing': typedLine(newDirectories) || undefined,
        'Other names, as things are now': describeHardLinks(links),
      }),
      ...ruleNotes(plan),
      ...wrapPathLines(request),
      ...linesWithoutFile(request, 'It is too early to read', 'then'),
    ],
    details: [ruleLine(plan)],
    needsOwnKey: writesWrapPath(request),
    seen: {},
  };
}

const REMOVAL_NOTE =
  'This removes the file, which that edit created, and the empty directories made for it.';

/** The lines above an edit's diff. A version is undefined where this process cannot read it. */
function editFields(plan: Plan, { edit }: Request, prepared: PreparedEdit): string[] {
  const { before, after, missing = [], links = 1 } = prepared;
  const { path, real, validators = [], newFile } = plan;
  const isUnreadable = before === undefined;
  const mayBeNew = edit?.action === 'write' && (isUnreadable || before === 'absent');

  return fieldLines({
    'Named as': path === real ? undefined : typedLine([path]),
    Permissions: mayBeNew && process.platform !== 'win32' ? newFile?.permissions : undefined,
    Owner: mayBeNew && edit?.owner ? typedLine([edit.owner]) : undefined,
    'New directories':
      mayBeNew && isUnreadable ? 'any that it needs' : typedLine(missing) || undefined,
    'Other names': describeHardLinks(links),
    'Checked with': validators.map(typedLine).join(', and ') || undefined,
    Note: after === 'absent' ? REMOVAL_NOTE : undefined,
  });
}

function verbOf({ edit }: Request, { before }: PreparedEdit): string {
  if (edit?.action === 'undo') return 'undo the last edit of';
  return before === 'absent' ? 'create' : 'change';
}

function editQuestion(
  plan: Plan,
  request: Request,
  asker: Asker,
  prepared: PreparedEdit,
): Question {
  const fileState = stateOfEdit(prepared);
  return {
    digest: sha256(JSON.stringify([requestDigest(plan, request), fileState])),
    seen: { edit: fileState },
    title: `An AI agent asks to ${verbOf(request, prepared)} this file as ${administrator()}:`,
    // A getter, since a diff may take a second and is needed only if the question is shown.
    get lines() {
      return [
        `  > ${typedLine([plan.real])}`,
        ...askerLines(request, asker.account),
        ...editFields(plan, request, prepared),
        ...ruleNotes(plan),
        ...wrapPathLines(request),
        '',
        ...changeLines(request, prepared),
      ];
    },
    details: [ruleLine(plan)],
    needsOwnKey: writesWrapPath(request),
    recorded: { ...requestFields(request), ...planFields(plan) },
  };
}

/** The question about `sudo39 undo`. It is short, since its preview says what would be put back. */
export function undoQuestion(plan: Plan, request: Request, account: string): Question {
  const isFromCommandLine = request.client === 'sudo39-undo';
  return {
    digest: requestDigest(plan, request),
    title: `${isFromCommandLine ? 'A command line' : 'An AI agent'} asks for this undo:`,
    lines: [
      `  $ ${typedLine(['sudo39', 'undo', ...request.args])}`,
      ...askerLines(request, account),
    ],
    recorded: { ...requestFields(request), ...planFields(plan) },
    seen: {},
  };
}

/** The question about a command or an edit. With `prepared`, an edit's file is not read again. */
export function questionAbout(
  plan: Plan,
  request: Request,
  asker: Asker,
  prepared?: PreparedEdit,
): Question {
  const question = request.edit
    ? editQuestion(plan, request, asker, prepared ?? prepareEdit(plan, request, asker.caller))
    : commandQuestion(plan, request, asker);
  // Spreading the question would call its `lines` getter, and so make the diff.
  return Object.assign(question, { facts: factsOf(plan, request) });
}
