import type { StepsFacts } from '../../core/approval/facts.ts';
import { linkSteps, stepKey } from '../../core/approval/steps.ts';
import { requestFields } from '../../core/audit/record.ts';
import { paths } from '../../core/host/paths.ts';
import { fieldLines } from '../../core/lines.ts';
import { type Request, TOOL_NAME } from '../../core/policy/request.ts';
import { clip, typedLine } from '../../core/text.ts';
import type { PreviewContext } from '../../effects/make-preview.ts';
import type { Preview, Undoability } from '../../effects/preview.ts';
import { changesNothing } from '../../effects/sequence.ts';
import { counted, joined } from '../../effects/words.ts';
import { administrator, askerLines, type Question, requestIn } from './question.ts';
import { type PreviewedStep, previewSteps } from './step-previews.ts';

// Words the one question about a list of steps: first the dangers and the effect of the whole list,
// then each step with its own effect. It runs in the preview worker, with or without the gate.

/** Points to the further steps that cannot be fully undone. Takes their numbers. */
function seeAlso(numbers: number[]): string {
  if (numbers.length === 0) return '';
  const inOrder = numbers.toSorted((one, other) => one - other).map(String);
  return `; see also step${numbers.length > 1 ? 's' : ''} ${joined(inOrder)} in the details`;
}

/** How far the whole list can be undone. Only the worst step's reason is given. */
function undoOfAll(previews: Preview[]): Undoability | undefined {
  const stepsWithUndo = (level: Undoability['level']) =>
    previews.flatMap(({ undo }, index) => (undo?.level === level ? index + 1 : []));
  const undoable = stepsWithUndo('yes');
  const partlyUndoable = stepsWithUndo('in part');
  const irreversible = stepsWithUndo('no');

  const [worst, ...others] = [...irreversible, ...partlyUndoable];
  if (worst === undefined) return undoable.length > 0 ? { level: 'yes' } : undefined;

  const canUndoAny = undoable.length > 0 || partlyUndoable.length > 0;
  return {
    level: canUndoAny ? 'in part' : 'no',
    what: `${previews[worst - 1]?.undo?.what} (step ${worst}${seeAlso(others)})`,
  };
}

/** Says what becomes of the later steps when one fails. */
function describeFailure(requests: Request[]): string {
  const mayFail = requests.filter(({ step }) => step?.mayFail).length;
  if (mayFail === 0) return 'and stops at the first that fails';
  if (mayFail === requests.length) return 'and goes on after any that fails';
  return 'and stops at a failure unless that step may fail';
}

/** The preview of the whole list. */
function previewOfAll(previews: Preview[], requests: Request[]): Preview {
  /** Gathers one kind of text from every step, each with its step's number. */
  const gather = (pick: (preview: Preview) => string[] | undefined) =>
    previews.flatMap((preview, index) =>
      (pick(preview) ?? []).map((text) => `step ${index + 1}: ${text}`),
    );
  const isReadOnly = previews.every(changesNothing);
  const ending = isReadOnly ? 'and changes nothing' : describeFailure(requests);

  return {
    kind: isReadOnly ? 'reads' : 'changes',
    summary: `runs ${counted(previews.length, 'step')} in order, ${ending}`,
    undo: undoOfAll(previews),
    dangers: gather(({ dangers }) => dangers),
    shown: [],
    details: [],
    isRoutine: previews.every(({ isRoutine }) => isRoutine),
    // The approved effect. If a fresh preview adds to any of its lists, the person is asked again.
    basis: {
      dangers: gather(({ basis }) => basis.dangers),
      marks: gather(({ basis }) => basis.marks),
      exposures: gather(({ basis }) => basis.exposures),
    },
  };
}

function linesOfStep({ question, preview }: PreviewedStep, index: number, request: Request) {
  // The list says once who asks, so each step's own line about that is left out.
  const [requestLine = '', _askedBy, ...otherLines] = question.lines;
  const { user, step } = request;
  const asUser = user && user !== 'root' ? `, as ${typedLine([user])}` : '';
  const mayFail = step?.mayFail ? ', which may fail' : '';
  return [
    '',
    `Step ${index + 1}${asUser}${mayFail}:${requestLine}`,
    `Effect: ${preview.summary}`,
    ...otherLines.filter(Boolean),
    ...preview.shown,
  ];
}

function describeUndo({ level, what }: Undoability): string {
  return what ? `${level}, ${what}` : level;
}

function detailsOfStep({ question, preview }: PreviewedStep, index: number): string[] {
  const lines = [
    ...fieldLines({ Undo: preview.undo && describeUndo(preview.undo) }),
    ...(question.details ?? []),
    ...preview.details,
  ];
  return lines.length > 0 ? [`Details of step ${index + 1}:`, ...lines] : [];
}

export function stepsQuestion(facts: StepsFacts, context: PreviewContext): Question {
  const steps = previewSteps(facts, context);
  const previews = steps.map(({ preview }) => preview);
  // Each step's key includes the key of the next, so the first one stands for the whole list.
  const requests = linkSteps(facts.steps.map(requestIn));
  const names = requests.map(({ command, edit }) =>
    edit ? 'an edit' : typedLine([paths.programName(command)]),
  );

  return {
    digest: stepKey(requests[0] as Request),
    title: `An AI agent asks to take these steps as ${administrator()}:`,
    lines: [
      `  > ${clip(names.join(', '), 200)}`,
      ...askerLines(facts.request, context.account),
      ...steps.flatMap((step, index) => linesOfStep(step, index, requests[index] as Request)),
    ],
    details: steps.flatMap(detailsOfStep),
    preview: previewOfAll(previews, requests),
    needsOwnKey: steps.some(({ question }) => question.needsOwnKey),
    steps: steps.map(({ grant }) => grant),
    recorded: { ...requestFields(facts.request), program: TOOL_NAME.steps, steps: steps.length },
  };
}
