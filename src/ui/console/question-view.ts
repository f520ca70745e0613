import { clip, escapeForTerminal } from '../../core/text.ts';
import { counted } from '../../effects/words.ts';
import { headlinesOf, linesOf } from '../question/layout.ts';
import type { WaitingQuestion } from '../question/question.ts';
import { heightOf } from './fitted.ts';
import { type Screen, say, sayAll } from './screen.ts';

// Prints a question for the console and for review.ts. If a long question scrolls its command and
// its dangers off the screen, they are repeated, so that the person sees them while answering.

const HEADING_COLUMNS = 60;
/** For a terminal that does not tell its height. */
const DEFAULT_ROWS = 24;
const MOST_COMMAND_CHARACTERS = 200;
/** The lines of a reminder are cut to each of these lengths in turn, until they fit. */
const LINE_LENGTHS = [Infinity, 200, 100, 50];

const countRows = (lines: string[]) => heightOf(lines.map(escapeForTerminal));

/** The command, dangers, effect and undo of a question, cut down to fit in this many rows. */
function reminderLines(question: WaitingQuestion, rows: number): string[] {
  const command = `${question.lines[0]}`;
  let lines: string[] = [];
  for (const length of LINE_LENGTHS) {
    const headlines = headlinesOf(question).map((line) => clip(line, length));
    lines = [clip(command, Math.min(length, MOST_COMMAND_CHARACTERS)), ...headlines];
    if (countRows(lines) <= rows) return lines;
  }

  // Even the shortest lines do not fit, so the last ones are dropped and counted in one row.
  // The command and the first danger stay, however small the screen is.
  let kept = Math.min(2, lines.length);
  while (kept < lines.length && countRows(lines.slice(0, kept + 1)) < rows) kept++;
  if (kept === lines.length) return lines;
  return [
    ...lines.slice(0, kept),
    `and ${counted(lines.length - kept, 'more line')} like that, above`,
  ];
}

export class QuestionView {
  readonly #screen: Screen;
  readonly #question: WaitingQuestion;
  /** How many rows have been printed since the command last was, counting the command's own. */
  #rowsSinceCommand = 0;
  #hasBeenOffered = false;

  /** Prints the question. `othersWaiting` is the number of questions behind it. */
  constructor(screen: Screen, question: WaitingQuestion, othersWaiting = 0) {
    this.#screen = screen;
    this.#question = question;

    const queue = othersWaiting > 0 ? `, and ${othersWaiting} more waiting` : '';
    const heading = `== ${question.id}${queue} `.padEnd(HEADING_COLUMNS, '=');
    say(screen, '', heading, question.title, '');
    this.add([...linesOf(question), '']);
  }

  /** Prints more lines under the question. */
  add(lines: string[]): void {
    sayAll(this.#screen, lines);
    this.#rowsSinceCommand += countRows(lines);
  }

  /** Repeats the command and its dangers if the lines `toCome` would leave them off the screen. */
  keepInSight(toCome: string[]): void {
    const { id } = this.#question;
    const room = (process.stdout.rows || DEFAULT_ROWS) - countRows(toCome);
    const opening = this.#hasBeenOffered
      ? `Question ${id} is about:`
      : `This is long. Scroll up and read it from the line with ${id}. It is about:`;
    this.#hasBeenOffered = true;
    if (this.#rowsSinceCommand <= room) return;

    say(this.#screen, opening);
    this.#rowsSinceCommand = 0;
    this.add([...reminderLines(this.#question, room - countRows([opening, ''])), '']);
  }
}
