import * as z from 'zod/mini';
import { linkSteps, MOST_STEPS } from '../approval/steps.ts';
import type { Request } from '../policy/request.ts';
import { orUndefined } from '../problem.ts';
import { requestSchema } from './messages.ts';

// A list of steps travels as one request, whose stdin is the list in JSON. The gate reads it here.

/** Each step is a request, with its own stdin as `input`, in base64. */
const stepsSchema = z
  .array(z.strictObject({ request: requestSchema, input: z.optional(z.string()) }))
  .check(z.minLength(1), z.maxLength(MOST_STEPS));

/**
 * Returns the steps of a list, each linked to the next by its key, or nothing if it is malformed.
 */
export function readSteps({ stdin, asker }: Request): Request[] | undefined {
  const { data } = stepsSchema.safeParse(orUndefined(() => JSON.parse(`${stdin}`)));
  if (!data) return undefined;
  const steps = data.map(({ request, input }) => ({
    ...request,
    asker,
    stdin: input ? Buffer.from(input, 'base64') : undefined,
  }));
  return linkSteps(steps);
}
