import { factsOf, requestDigest, stateOfEdit } from '../../core/approval/facts.ts';
import { planFields, requestFields } from '../../core/audit/record.ts';
import type { PreparedEdit, Version } from '../../core/edit/edit.ts';
import { markOf, withoutMark } from '../../core/edit/encoding.ts';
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

const NOTHING = Buffer.alloc(0);
const bytesOf = (version: Version) => (version === 'absent' ? NOTHING : version);

/** The request's own texts, for where the file cannot be compared. `why` starts the line above them. */
function textLines(request: Request, why: string): string[] {
  if (request.edit?.action === 'undo') return [`${why} the earlier version, so there is no diff.`];
  const what =
    request.edit?.action === 'write'
      ? 'Whatever it holds now is replaced by this:'
      : 'This text is replaced, if it stands there once:';
  return [
    `${why} this file. ${what}`,
    ...unifiedDiff(...textsOf(request)).filter((line) => !/^(@@|\\)/.test(line)),
  ];
}

function changeLines(request: Request, { before, after, fault }: PreparedEdit): string[] {
  if (fault)
    return [
      `Nothing will change: ${editProblem(fault).message} A yes only tells the agent so.`,
      ...textLines(request, '').slice(1),
    ];
  if (before && after) return unifiedDiff(...readablePair(bytesOf(before), bytesOf(after)));
  return textLines(
    request,
    `Warning: ${process.platform === 'win32' ? 'until it is elevated' : 'without the gate'}, sudo39 cannot read`,
  );
}

const otherNames = (links: number) =>
  links > 1 ? `it has ${links - 1} more, as hard links, which change with it` : undefined;

const writesWrapPath = (request: Request) => holdsWrapPath([textsOf(request)[1]]);
const wrapPathLines = (request: Request) => (writesWrapPath(request) ? [WRAP_PATH_WARNING] : []);

/** For a step whose file an earlier step may make or change. */
export function laterEditQuestion(
  plan: Plan,
  request: Request,
  { account, caller }: Asker,
): Question {
  const { action, permissions, owner } = request.edit ?? {};
  const { missing = [], links = 1 } = prepareEdit(plan, request, caller);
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
        'New directories, if still missing':
          (action === 'write' && typedLine(missing)) || undefined,
        'Other names, as things are now': otherNames(links),
      }),
      ...ruleNotes(plan),
      ...wrapPathLines(request),
      ...textLines(request, 'It is too early to read').map((line, at) =>
        at === 0 ? line.replace(' now ', ' then ') : line,
      ),
    ],
    details: [ruleLine(plan)],
    needsOwnKey: writesWrapPath(request),
    seen: {},
  };
}

function editQuestion(
  plan: Plan,
  request: Request,
  asker: Asker,
  prepared: PreparedEdit,
): Question {
  const { before, after, missing = [], links = 1 } = prepared;
  const { path, real, validators = [], newFile } = plan;
  const mayBeNew =
    request.edit?.action === 'write' && (before === undefined || before === 'absent');
  const verb =
    request.edit?.action === 'undo'
      ? 'undo the last edit of'
      : before === 'absent'
        ? 'create'
        : 'change';
  return {
    digest: sha256(JSON.stringify([requestDigest(plan, request), stateOfEdit(prepared)])),
    seen: { edit: stateOfEdit(prepared) },
    title: `An AI agent asks to ${verb} this file as ${administrator()}:`,
    // A diff may take a second, and is needed only when the question is put.
    get lines() {
      return [
        `  > ${typedLine([real])}`,
        ...askerLines(request, asker.account),
        ...fieldLines({
          'Named as': path === real ? undefined : typedLine([path]),
          Permissions: mayBeNew && process.platform !== 'win32' ? newFile?.permissions : undefined,
          Owner: mayBeNew && request.edit?.owner ? typedLine([request.edit.owner]) : undefined,
          'New directories':
            mayBeNew && before === undefined
              ? 'any that it needs'
              : typedLine(missing) || undefined,
          'Other names': otherNames(links),
          'Checked with': validators.map(typedLine).join(', and ') || undefined,
          Note:
            after === 'absent'
              ? 'This removes the file, which that edit created, and the empty directories made for it.'
              : undefined,
        }),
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

/** Its effect says all about it. */
export function undoQuestion(plan: Plan, request: Request, account: string): Question {
  return {
    digest: requestDigest(plan, request),
    title:
      request.client === 'sudo39-undo'
        ? 'A command line asks for this undo:'
        : 'An AI agent asks for this undo:',
    lines: [
      `  $ ${typedLine(['sudo39', 'undo', ...request.args])}`,
      ...askerLines(request, account),
    ],
    recorded: { ...requestFields(request), ...planFields(plan) },
    seen: {},
  };
}

/** The question about any other request. For an edit it goes by the given look at the file. */
export function questionAbout(
  plan: Plan,
  request: Request,
  asker: Asker,
  prepared?: PreparedEdit,
): Question {
  const question = request.edit
    ? editQuestion(plan, request, asker, prepared ?? prepareEdit(plan, request, asker.caller))
    : commandQuestion(plan, request, asker);
  return Object.assign(question, { facts: factsOf(plan, request) });
}

/** Both as UTF-8, where that hides no difference between them. */
function readablePair(before: Buffer, after: Buffer): [Buffer, Buffer] {
  const [old, next] = [withoutMark(before), withoutMark(after)];
  const isAlike = markOf(before) === markOf(after) || before.length === 0 || after.length === 0;
  return old && next && isAlike ? [old, next] : [before, after];
}
