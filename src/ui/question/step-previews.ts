import type { StepsFacts } from '../../core/approval/facts.ts';
import type { Grant } from '../../core/approval/grant.ts';
import { paths } from '../../core/host/paths.ts';
import type { Request } from '../../core/policy/request.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import { withDestinations } from '../../effects/destinations.ts';
import type { Effect } from '../../effects/effect.ts';
import { effectOfRequest, type PreviewContext, previewOf } from '../../effects/make-preview.ts';
import { PREVIEW_MS, type Preview, type Undoability } from '../../effects/preview.ts';
import { changesNothing, relateToEarlierSteps, type StepRelation } from '../../effects/sequence.ts';
import { unknownEffect } from '../../effects/unknown.ts';
import { laterEditQuestion, questionAbout } from './edit-question.ts';
import { type Question, requestIn } from './question.ts';

// Previews each step of a list for steps-question.ts. A preview describes the machine as it is now,
// so where an earlier step may change what a later one finds, that step's preview promises less.

export interface PreviewedStep {
  /** The question that the step would be on its own. */
  question: Question;
  preview: Preview;
  /** What the yes to this step is tied to: a snapshot (`seen`) and the shown effect (`basis`). */
  grant: Grant;
}

const CANNOT_RUN_NOW = 'it cannot run as things are now';

/** Stands in for the plan of a step that cannot be decided yet, as when its program is missing. */
function provisionalPlan(request: Request, context: PreviewContext): Plan {
  const { command, args, user = 'root', cwd, env = {}, edit } = request;
  const path = edit ? `${args[0]}` : command;
  const real = edit ? paths.tracePath(path, context.caller).real : path;
  const time = { timeoutSecs: 0, ceilingSecs: 0, isCeilingFromRule: false };
  return { path, real, args, user, cwd: cwd ?? paths.defaultDirectory(), env, rule: '', ...time };
}

/**
 * The summary for a step that has no plan yet. The most that can be known is that it does nothing.
 */
function summaryWithoutPlan(effect: Effect, dependsOn: number | undefined): string {
  // The empty summary tells `dependentPreview` that nothing is known of the step as things are now.
  // It then leaves out "If it ran now", and names the step that this one depends on.
  if (dependsOn) return '';
  return effect.isNoOp ? effect.summary : `unknown: ${CANNOT_RUN_NOW}`;
}

/**
 * Lowers "Undo: yes" for a restart or a reload. It may do nothing now, since the unit is missing or
 * stopped, and yet happen once the earlier steps have run.
 */
function allowingForRestart(preview: Preview, { path, args }: Plan): Preview {
  const mayRestart =
    /\/(systemctl|service)$/.test(path) && args.some((word) => /re(start|load)/.test(word));
  if (!mayRestart || preview.undo?.level !== 'yes') return preview;

  const what = 'a restart or reload itself cannot be taken back';
  return { ...preview, undo: { level: 'in part', what } };
}

/** Whether the step's effect is known, and is either no change or one that can be fully undone. */
function isKnownAndUndoable({ preview: { kind, basis } }: PreviewedStep): boolean {
  return kind !== 'unknown' && (!basis.undo || basis.undo === 'yes');
}

interface Dependence {
  /** The number of the latest earlier step that may change what this one finds, counted from 1. */
  dependsOn: number;
  /** Whether "Undo: yes" would still be true after the earlier steps. */
  mayPromiseUndo: boolean;
  /** Whether what it would do now is a fair guide to what it will do at its turn. */
  isFairGuide: boolean;
}

function dependentSummary(now: Preview, dependsOn: number): string {
  // The summary is empty for a step that has no plan yet: see `summaryWithoutPlan`.
  if (now.kind === 'unknown') return now.summary || `unknown: it depends on step ${dependsOn}`;
  if (!changesNothing(now)) return `depends on step ${dependsOn}`;
  return `only ${now.kind}, and what it finds depends on step ${dependsOn}`;
}

function dependentUndo({ undo }: Preview, isPromised: boolean): Undoability | undefined {
  if (!undo || isPromised || undo.level === 'no') return undo;
  return { level: 'in part', what: 'what can be put back is known only at its turn' };
}

/**
 * Weakens the preview of what a step would do `now` to what can be said of it after the steps that
 * it depends on. The step is previewed again when its turn comes.
 */
function dependentPreview(now: Preview, dependence: Dependence): Preview {
  const { kind, dangers, basis: approvedEffect } = now;
  const ifRunNow = kind === 'unknown' || !now.summary ? [] : [`If it ran now: ${now.summary}`];
  // The yes will cover the links that it follows and what it opens to the agent, so those are
  // shown.
  const isShown = dependence.isFairGuide || Boolean(approvedEffect.exposures?.length);
  const isUndoPromised = dependence.mayPromiseUndo && approvedEffect.undo === 'yes';
  const undo = dependentUndo(now, isUndoPromised);

  return {
    kind,
    summary: dependentSummary(now, dependence.dependsOn),
    undo,
    dangers: dangers.map((danger) => `as things are now, ${danger}`),
    shown: isShown ? [...ifRunNow, ...now.shown] : [],
    details: isShown ? now.details : ifRunNow,
    isRoutine: now.isRoutine && (isUndoPromised || !undo),
    basis: {
      ...approvedEffect,
      // `marks` are the particular changes that a yes is limited to. Only a danger keeps that
      // limit.
      marks: dangers.length > 0 ? approvedEffect.marks : undefined,
      undo: isUndoPromised ? 'yes' : undefined,
    },
  };
}

/** Previews the steps in order. They share the time limit of one preview. */
export function previewSteps({ steps }: StepsFacts, context: PreviewContext): PreviewedStep[] {
  const previewed: PreviewedStep[] = [];
  // For each step so far, the paths that it may change.
  const earlierChanges: StepRelation[] = [];
  const deadline = performance.now() + PREVIEW_MS;

  for (const facts of steps) {
    const request = requestIn(facts);
    const plan = facts.plan ?? provisionalPlan(request, context);
    const isEdit = request.edit !== undefined;
    // The file of an edit is known even without a plan. The program of a command is not.
    const isPathKnown = Boolean(facts.plan) || isEdit;

    const effect = isPathKnown
      ? effectOfRequest(plan, request, { ...context, deadline })
      : unknownEffect(CANNOT_RUN_NOW, plan);
    const step = { plan, effect, isEdit };
    const { dependsOn, changes } = relateToEarlierSteps(earlierChanges, step, context.caller);
    earlierChanges.push({ changes });

    const summary = facts.plan ? effect.summary : summaryWithoutPlan(effect, dependsOn);
    let preview = previewOf({ ...effect, summary }, request, context);
    if (dependsOn) {
      // What a step would change now is a fair guide for packages and services, but not for files.
      const isAboutFiles = isEdit || effect.files !== undefined;
      // A step that is unknown or cannot be undone may leave anything behind, so no promise is made
      // for the commands after it. An edit saves its one file, whatever came before. A promise that
      // proves wrong all the same makes the step ask again at its turn.
      const mayPromiseUndo = isEdit || previewed.every(isKnownAndUndoable);
      preview = dependentPreview(allowingForRestart(preview, plan), {
        dependsOn,
        mayPromiseUndo,
        isFairGuide: effect.kind === 'changes' && !isAboutFiles && !effect.isNoOp,
      });
    }

    const question =
      isEdit && dependsOn
        ? laterEditQuestion(plan, request, context)
        : questionAbout(plan, request, context);
    const snapshot = {
      ...withDestinations(question.seen ?? {}, plan, context.caller),
      real: isPathKnown ? plan.real : undefined,
      cwd: plan.cwd,
      // Whether the question warned that the program can be replaced.
      hasDoubt: plan.doubt !== undefined,
    };
    previewed.push({
      // The details name the rule, and a step without a plan has none yet.
      question: facts.plan ? question : { ...question, details: [] },
      preview,
      grant: { seen: snapshot, basis: preview.basis },
    });
  }
  return previewed;
}
