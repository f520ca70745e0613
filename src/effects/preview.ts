import type { Effect } from './effect.ts';

// An effect as a question tells it. This file looks at nothing, so that whoever shows a question loads little.

/** For one look. A `PreviewWorker` gives up a second later. */
export const PREVIEW_MS = 3500;

const LEVELS = ['no', 'in part', 'yes'] as const;

export interface Undoability {
  level: (typeof LEVELS)[number];
  /** What would stay, or why. */
  what?: string;
  /** Though not all can be put back, the data that it destroys can. */
  keepsData?: boolean;
}

/** What a yes is given for. */
export interface ApprovedEffect {
  dangers: string[];
  /** Absent where the question did not say what would happen. */
  marks?: string[];
  /** Compared even where `marks` are absent: the links that it follows, and whether it opens anything to the agent. */
  exposures?: string[];
  /** Its files were predicted, so the yes does not cover a run whose effect is unknown. */
  isPredicted?: boolean;
  isUnknown?: boolean;
  undo?: Undoability['level'];
  /** No look came back, and another would hang as well. */
  isBlind?: boolean;
}

export interface Preview
  extends Required<Pick<Effect, 'kind' | 'summary' | 'dangers' | 'shown' | 'details'>> {
  /** Absent for a request that only looks or reads. */
  undo?: Undoability;
  /** It can be undone, only restarts or reloads, or shows only names and states, and reveals nothing. The lesser pass covers these. */
  isRoutine?: boolean;
  /** A rule that allows exactly this command for good may be offered. */
  isRepeatable?: boolean;
  /** From the effect, for offers to allow the like for good. */
  reads?: string[];
  ownUnits?: string[];
  /** It starts a unit whose programs the agent may be able to change, so no timed yes may cover it. */
  mayRunAgentsCode?: boolean;
  basis: ApprovedEffect;
}

const TOO_SLOW = 'sudo39 could not see in time what it would do, so it may destroy data for good.';

export const TIMED_OUT_PREVIEW: Preview = {
  kind: 'unknown',
  summary: 'unknown: looking at the machine took too long',
  undo: { level: 'no', what: 'nothing can be saved first' },
  dangers: [TOO_SLOW],
  shown: [],
  details: [],
  basis: { dangers: [TOO_SLOW], isBlind: true },
};

export const ASKS_AGAIN = {
  code: 'approval_void',
  message: 'The machine has changed since the yes, which is therefore void. Nothing ran.',
  hint: 'Call again to ask for another.',
};

/** Whether it would now do more than the yes was given for, or could be taken back less. */
export function hasGrown(now: ApprovedEffect, then: ApprovedEffect): boolean {
  const addsTo = (old: string[], next: string[] = []) =>
    new Set([...old, ...next]).size > new Set(old).size;
  const isLessUndone =
    now.undo && then.undo && LEVELS.indexOf(now.undo) < LEVELS.indexOf(then.undo);
  const doesMore = then.marks && addsTo(then.marks, now.marks);
  const exposesMore = then.exposures && addsTo(then.exposures, now.exposures);
  const isLessKnown = then.isPredicted && now.isUnknown;
  return Boolean(
    addsTo(then.dangers, now.dangers) || doesMore || exposesMore || isLessKnown || isLessUndone,
  );
}

export function previewLines({ dangers, summary, undo }: Preview): string[] {
  return [
    ...dangers.map((danger) => `Danger: ${danger}`),
    `Effect: ${summary}`,
    ...(undo ? [`Undo: ${undo.level}${undo.what ? `, ${undo.what}` : ''}`] : []),
  ];
}
