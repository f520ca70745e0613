import type { NotApproved } from '../../core/approval/not-approved.ts';
import { within } from '../../core/process/waiting.ts';
import { editProblem } from '../../ui/denial/edits.ts';
import type { CallContext } from '../approval/call-context.ts';
import { Slots } from '../jobs/slots.ts';
import { SERVER_LIMITS } from '../limits.ts';

// Lets the edits of each file go one at a time, from verdict to end. A yes is for one state of a
// file, so a second question about the same file would be void after the first change.

/**
 * How long an edit that needs approval keeps its turn, so that edits sent with it join the queue.
 */
const GATHERING_MS = 100;

/** The edits of one file. The one whose turn it is holds the only slot. */
interface Queue {
  slots: Slots;
  /** The question that an edit ahead has left open. */
  approvalId?: string;
}

export interface Turn {
  /**
   * Ends the turn. With the id of an open question, the edits behind are refused and told that id.
   */
  end(approvalId?: string): Promise<void>;
}

const UNDER_WAY: NotApproved = { status: 'denied', problem: editProblem('edit_under_way') };

const CANCELLED: NotApproved = {
  status: 'denied',
  problem: {
    code: 'cancelled',
    message: 'The call was cancelled while it waited its turn.',
    hint: 'Nothing ran.',
  },
};

function waitingForEarlierEdit(approvalId: string): NotApproved {
  const message = "An earlier edit of this file needs a person's approval, and nothing was done.";
  const hint =
    'Follow the hint of that edit, which has this approval_id. Once it is made, repeat this call.';
  return {
    status: 'needs_approval',
    approvalId,
    problem: { code: 'needs_approval', message, hint },
  };
}

export class EditTurns {
  readonly #queues = new Map<string, Queue>();

  /** Waits for the file's turn. Resolves to a refusal if this edit cannot have it. */
  async take(file: string, { signal, deadline }: CallContext): Promise<Turn | NotApproved> {
    const queue = this.#queues.get(file) ?? { slots: new Slots(1) };
    if (signal.aborted) return CANCELLED;
    if (queue.slots.waiting >= SERVER_LIMITS.commandsWaiting) return UNDER_WAY;
    this.#queues.set(file, queue);

    // Wait until the call's deadline, then leave the queue. That does nothing if the turn has come.
    const leaving = new AbortController();
    const taking = queue.slots.take(leaving.signal);
    await within(taking, deadline - performance.now(), signal);
    leaving.abort();
    const release = await taking;
    if (!release) return signal.aborted ? CANCELLED : UNDER_WAY;

    const leave = () => {
      release();
      if (queue.slots.isFree) this.#queues.delete(file);
    };
    if (queue.approvalId) {
      leave();
      return waitingForEarlierEdit(queue.approvalId);
    }
    return {
      async end(approvalId) {
        queue.approvalId = approvalId;
        if (approvalId) await new Promise((resolve) => setTimeout(resolve, GATHERING_MS));
        leave();
      },
    };
  }
}
