import { clip, escapeForTerminal } from '../../core/text.ts';
import { counted } from '../../effects/words.ts';
import { headlinesOf, linesOf } from '../question/layout.ts';
import type { Waiting } from '../question/question.ts';
import { heightOf } from './fitted.ts';
import { type Screen, say, sayAll } from './screen.ts';

// Shows a question so that its command and its dangers are on the screen when the person answers.

const MOST_COMMAND_CHARACTERS = 200;
/** Lines that do not fit are cut to each of these lengths in turn. */
const LINE_LENGTHS = [Infinity, 200, 100, 50];

const rowsFor = (lines: string[]) => heightOf(lines.map(escapeForTerminal));

/** The command, the dangers, the effect and the undo, in at most this many rows. What is left out is counted. */
function summaryOf(question: Waiting, rows: number): string[] {
  const command = `${question.lines[0]}`;
  let lines: string[] = [];
  for (const length of LINE_LENGTHS) {
    const headlines = headlinesOf(question).map((line) => clip(line, length));
    lines = [clip(command, Math.min(length, MOST_COMMAND_CHARACTERS)), ...headlines];
    if (rowsFor(lines) <= rows) return lines;
  }
  // The command and the first danger stay, however small the screen is.
  let kept = Math.min(2, lines.length);
  while (kept < lines.length && rowsFor(lines.slice(0, kept + 1)) < rows) kept++;
  const rest =
    kept < lines.length
      ? [`and ${counted(lines.length - kept, 'more line')} like that, above`]
      : [];
  return [...lines.slice(0, kept), ...rest];
}

export class QuestionView {
  readonly #desk: Screen;
  readonly #question: Waiting;
  /** How many rows have been written from the last one with the command on. */
  #rows = 0;
  #hasBeenOffered = false;

  /** Shows the question. `others` is the number of those that wait behind it. */
  constructor(desk: Screen, question: Waiting, others = 0) {
    this.#desk = desk;
    this.#question = question;
    const heading = `== ${question.id}${others > 0 ? `, and ${others} more waiting` : ''} `.padEnd(
      60,
      '=',
    );
    say(desk, '', heading, question.title, '');
    this.add([...linesOf(question), '']);
  }

  add(lines: string[]): void {
    sayAll(this.#desk, lines);
    this.#rows += rowsFor(lines);
  }

  /** Repeats the command and its dangers if the lines that are still `toCome` would leave them out of sight. */
  keepInSight(toCome: string[]): void {
    const { id } = this.#question;
    const room = (process.stdout.rows || 24) - rowsFor(toCome);
    const opening = this.#hasBeenOffered
      ? `Question ${id} is about:`
      : `This is long. Scroll up and read it from the line with ${id}. It is about:`;
    this.#hasBeenOffered = true;
    if (this.#rows <= room) return;
    say(this.#desk, opening);
    this.#rows = 0;
    this.add([...summaryOf(this.#question, room - rowsFor([opening, ''])), '']);
  }
}
