import type { Effect } from './effect.ts';

// A `Preview` is an effect as a question shows it, together with how far it could be undone. This
// file reads nothing from the machine, so code that only shows questions can load it cheaply.
// make-preview.ts builds previews.

/** The time allowed for one preview. A `PreviewWorker` gives up a second later. */
export const PREVIEW_MS = 3500;

/** How much of a request can be undone, from least to most. */
const LEVELS = ['no', 'in part', 'yes'] as const;

export interface Undoability {
  level: (typeof LEVELS)[number];
  /** What an undo would leave changed, or why there is no undo. */
  what?: string;
  /** Though not all can be put back, the data that it destroys can. */
  keepsData?: boolean;
}

/**
 * The facts about an effect that a yes is given for. They are stored in the grant, and `hasGrown`
 * compares them with fresh ones before the command runs.
 */
export interface ApprovedEffect {
  dangers: string[];
  /**
   * The effect's kind and its `Effect.marks`: keys such as "deletes /a/b". Absent where the
   * question did not say what would happen.
   */
  marks?: string[];
  /**
   * The links that it follows, and "reveals" if it lets the agent read anything new. These are
   * compared even where `marks` are absent.
   */
  exposures?: string[];
  /** Its files were predicted, so the yes does not cover a run whose effect is unknown. */
  isPredicted?: boolean;
  isUnknown?: boolean;
  undo?: Undoability['level'];
  /** The preview timed out. No second one is tried, since it would hang as well. */
  isBlind?: boolean;
}

export interface Preview
  extends Required<Pick<Effect, 'kind' | 'summary' | 'dangers' | 'shown' | 'details'>> {
  /** Absent for a request that only looks or reads. */
  undo?: Undoability;
  /**
   * Whether the pass `p` `u` covers it. That is so if it reveals
   * nothing, and can be undone, only restarts or reloads, or shows only names and states.
   */
  isRoutine?: boolean;
  /** Whether the person may be offered a permanent rule that allows exactly this command. */
  isRepeatable?: boolean;
  /** The paths that it reads. A permanent rule for reading them may be offered. */
  reads?: string[];
  /**
   * The units that it starts or restarts, and whose files the agent cannot change. A permanent rule
   * for them may be offered.
   */
  ownUnits?: string[];
  /**
   * It starts a unit whose programs the agent may be able to change, so no timed yes may cover it.
   */
  mayRunAgentsCode?: boolean;
  /** What a yes to this preview approves. Grants store it under this name. */
  basis: ApprovedEffect;
}

const TOO_SLOW = 'sudo39 could not see in time what it would do, so it may destroy data for good.';

/** Shown in place of a preview that did not come back in time. */
export const TIMED_OUT_PREVIEW: Preview = {
  kind: 'unknown',
  summary: 'unknown: looking at the machine took too long',
  undo: { level: 'no', what: 'nothing can be saved first' },
  dangers: [TOO_SLOW],
  shown: [],
  details: [],
  basis: { dangers: [TOO_SLOW], isBlind: true },
};

/** What the agent is told when the effect has grown since the yes. */
export const EFFECT_HAS_GROWN = {
  code: 'approval_void',
  message: 'The machine has changed since the yes, which is therefore void. Nothing ran.',
  hint: 'Call again to ask for another.',
};

function addsTo(old: string[], next: string[] = []): boolean {
  return new Set([...old, ...next]).size > new Set(old).size;
}

/** Whether the request would now do more than was approved, or could be undone less. */
export function hasGrown(now: ApprovedEffect, approved: ApprovedEffect): boolean {
  const isLessUndoable =
    now.undo && approved.undo && LEVELS.indexOf(now.undo) < LEVELS.indexOf(approved.undo);
  const doesMore = approved.marks && addsTo(approved.marks, now.marks);
  const exposesMore = approved.exposures && addsTo(approved.exposures, now.exposures);
  const isLessKnown = approved.isPredicted && now.isUnknown;
  const hasNewDanger = addsTo(approved.dangers, now.dangers);
  return Boolean(hasNewDanger || doesMore || exposesMore || isLessKnown || isLessUndoable);
}

/** The "Danger:", "Effect:" and "Undo:" lines of a question. */
export function previewLines({ dangers, summary, undo }: Preview): string[] {
  return [
    ...dangers.map((danger) => `Danger: ${danger}`),
    `Effect: ${summary}`,
    ...(undo ? [`Undo: ${undo.level}${undo.what ? `, ${undo.what}` : ''}`] : []),
  ];
}
