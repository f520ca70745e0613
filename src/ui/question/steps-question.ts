import type { StepsFacts } from '../../core/approval/facts.ts';
import type { Grant } from '../../core/approval/grant.ts';
import { chained, STEPS, stepKey } from '../../core/approval/steps.ts';
import { requestFields } from '../../core/audit/record.ts';
import { paths } from '../../core/host/paths.ts';
import { fieldLines } from '../../core/lines.ts';
import type { Request } from '../../core/policy/request.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import { clip, typedLine } from '../../core/text.ts';
import { withDestinations } from '../../effects/destinations.ts';
import type { Effect } from '../../effects/effect.ts';
import { effectOfRequest, type PreviewContext, previewOf } from '../../effects/make-preview.ts';
import { PREVIEW_MS, type Preview, type Undoability } from '../../effects/preview.ts';
import { changesNothing, type Placed, placeAfter } from '../../effects/sequence.ts';
import { unknownEffect } from '../../effects/unknown.ts';
import { counted, joined } from '../../effects/words.ts';
import { laterEditQuestion, questionAbout } from './edit-question.ts';
import { administrator, askerLines, type Question, requestIn } from './question.ts';

// The question about several steps: the dangers of all, then each step with its effect.

interface Step {
  question: Question;
  preview: Preview;
  grant: Grant;
}

/** For a step that the policy cannot judge yet, such as one whose program an earlier step installs. */
function provisionalPlan(
  { command, args, user = 'root', cwd, env = {}, edit }: Request,
  context: PreviewContext,
): Plan {
  const path = edit ? `${args[0]}` : command;
  const real = edit ? paths.tracePath(path, context.caller).real : path;
  const time = { timeoutSecs: 0, ceilingSecs: 0, isCeilingFromRule: false };
  return { path, real, args, user, cwd: cwd ?? paths.defaultDirectory(), env, rule: '', ...time };
}

const NOT_NOW = 'it cannot run as things are now';

/** A unit that is missing or stopped now may be restarted after all. */
function withRestart(now: Preview, { path, args }: Plan): Preview {
  const mayRestart =
    /\/(systemctl|service)$/.test(path) && args.some((word) => /re(start|load)/.test(word));
  return mayRestart && now.undo?.level === 'yes'
    ? {
        ...now,
        undo: { level: 'in part', what: 'a restart or reload itself cannot be taken back' },
      }
    : now;
}

/** At its turn the step is looked at again. What it would do now is a fair guide for packages and services, but not for files. */
function dependent(now: Preview, cause: number, mayPromise: boolean, isOfFiles: boolean): Preview {
  const { kind, dangers, basis } = now;
  const ifNow = kind === 'unknown' || !now.summary ? [] : [`If it ran now: ${now.summary}`];
  const isGuide = kind === 'changes' && !isOfFiles && !now.summary.startsWith('nothing');
  // The yes covers these links and this opening at the step's turn, so the person must have seen them.
  const isShown = isGuide || Boolean(basis.exposures?.length);
  const isPromised = mayPromise && basis.undo === 'yes';
  const undo =
    now.undo &&
    (isPromised || now.undo.level === 'no'
      ? now.undo
      : ({ level: 'in part', what: 'what can be put back is known only at its turn' } as const));
  const later = changesNothing(now)
    ? `only ${kind}, and what it finds depends on step ${cause}`
    : `depends on step ${cause}`;
  return {
    kind,
    summary: kind === 'unknown' ? now.summary || `unknown: it depends on step ${cause}` : later,
    undo,
    dangers: dangers.map((danger) => `as things are now, ${danger}`),
    shown: isShown ? [...ifNow, ...now.shown] : [],
    details: isShown ? now.details : ifNow,
    isRoutine: now.isRoutine && (isPromised || !undo),
    basis: {
      ...basis,
      marks: dangers.length > 0 ? basis.marks : undefined,
      undo: isPromised ? 'yes' : undefined,
    },
  };
}

function stepsOf({ steps }: StepsFacts, context: PreviewContext): Step[] {
  const [earlier, worded] = [[] as Placed[], [] as Step[]];
  const deadline = performance.now() + PREVIEW_MS;
  for (const facts of steps) {
    const request = { ...requestIn(facts), client: undefined };
    const plan = facts.plan ?? provisionalPlan(request, context);
    const isEdit = request.edit !== undefined;
    const effect: Effect =
      facts.plan || isEdit
        ? effectOfRequest(plan, request, { ...context, deadline })
        : unknownEffect(NOT_NOW, plan);
    const { dependsOn, changes } = placeAfter(earlier, { plan, effect, isEdit }, context.caller);
    const isTold = facts.plan || (!dependsOn && effect.summary.startsWith('nothing'));
    const summary = isTold ? effect.summary : dependsOn ? '' : `unknown: ${NOT_NOW}`;
    const now = previewOf({ ...effect, summary }, request, context);
    const mayPromise =
      isEdit ||
      worded.every(
        ({ preview: { kind, basis } }) =>
          kind !== 'unknown' && (!basis.undo || basis.undo === 'yes'),
      );
    const preview = dependsOn
      ? dependent(
          withRestart(now, plan),
          dependsOn,
          mayPromise,
          isEdit || effect.files !== undefined,
        )
      : now;
    const question =
      isEdit && dependsOn
        ? laterEditQuestion(plan, request, context)
        : questionAbout(plan, request, context);
    const real = facts.plan || isEdit ? plan.real : undefined;
    const named = withDestinations(question.seen ?? {}, plan, context.caller);
    const seen = { ...named, real, cwd: plan.cwd, hasDoubt: plan.doubt !== undefined };
    worded.push({
      question: facts.plan ? question : { ...question, details: [] },
      preview,
      grant: { seen, basis: preview.basis },
    });
    earlier.push({ changes });
  }
  return worded;
}

function undoOfAll(previews: Preview[]): Undoability | undefined {
  const having = (...levels: unknown[]) =>
    previews.flatMap(({ undo }, at) => (undo && levels.includes(undo.level) ? at : []));
  const [all, [first, ...others]] = [
    having('yes', 'in part', 'no'),
    [...having('no'), ...having('in part')],
  ];
  if (first === undefined) return all.length > 0 ? { level: 'yes' } : undefined;
  const more =
    others.length > 0
      ? `; see also step${others.length > 1 ? 's' : ''} ${joined(others.sort((one, other) => one - other).map((at) => `${at + 1}`))} in the details`
      : '';
  const level = having('no').length === all.length ? 'no' : 'in part';
  return { level, what: `${previews[first]?.undo?.what} (step ${first + 1}${more})` };
}

/** What becomes of the later steps when one fails. */
function afterFailure(requests: Request[]): string {
  const mayFail = requests.filter(({ step }) => step?.mayFail).length;
  if (mayFail === 0) return 'and stops at the first that fails';
  return mayFail === requests.length
    ? 'and goes on after any that fails'
    : 'and stops at a failure unless that step may fail';
}

function previewOfAll(previews: Preview[], requests: Request[]): Preview {
  const numbered = (pick: (one: Preview) => string[] | undefined) =>
    previews.flatMap((one, at) => (pick(one) ?? []).map((text) => `step ${at + 1}: ${text}`));
  const looking = previews.filter(changesNothing).length;
  const share = looking === previews.length ? 'and changes nothing' : afterFailure(requests);
  return {
    kind: previews.every(changesNothing) ? 'reads' : 'changes',
    summary: `runs ${counted(previews.length, 'step')} in order, ${share}`,
    undo: undoOfAll(previews),
    dangers: numbered(({ dangers }) => dangers),
    shown: [],
    details: [],
    isRoutine: previews.every(({ isRoutine }) => isRoutine),
    basis: {
      dangers: numbered(({ basis }) => basis.dangers),
      marks: numbered(({ basis }) => basis.marks),
      exposures: numbered(({ basis }) => basis.exposures),
    },
  };
}

function linesOfStep({ question, preview }: Step, at: number, { user, step }: Request): string[] {
  // The second says who asks.
  const [request = '', , ...rest] = question.lines;
  return [
    '',
    `Step ${at + 1}${user && user !== 'root' ? `, as ${typedLine([user])}` : ''}${step?.mayFail ? ', which may fail' : ''}:${request}`,
    `Effect: ${preview.summary}`,
    ...rest.filter(Boolean),
    ...preview.shown,
  ];
}

function detailsOfStep({ question, preview: { undo, details } }: Step, at: number): string[] {
  const lines = [
    ...fieldLines({ Undo: undo && `${undo.level}${undo.what ? `, ${undo.what}` : ''}` }),
    ...(question.details ?? []),
    ...details,
  ];
  return lines.length > 0 ? [`Details of step ${at + 1}:`, ...lines] : [];
}

export function stepsQuestion(facts: StepsFacts, context: PreviewContext): Question {
  const [steps, requests] = [stepsOf(facts, context), chained(facts.steps.map(requestIn))];
  const names = requests.map(({ command, edit }) =>
    edit ? 'an edit' : typedLine([paths.programName(command)]),
  );
  return {
    digest: stepKey(requests[0] as Request),
    title: `An AI agent asks to take these steps as ${administrator()}:`,
    lines: [
      `  > ${clip(names.join(', '), 200)}`,
      ...askerLines(facts.request, context.account),
      ...steps.flatMap((step, at) => linesOfStep(step, at, requests[at] as Request)),
    ],
    details: steps.flatMap(detailsOfStep),
    preview: previewOfAll(
      steps.map(({ preview }) => preview),
      requests,
    ),
    needsOwnKey: steps.some(({ question }) => question.needsOwnKey),
    steps: steps.map(({ grant }) => grant),
    recorded: { ...requestFields(facts.request), program: STEPS, steps: steps.length },
  };
}
