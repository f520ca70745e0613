import * as z from 'zod/mini';
import { chained, MOST_STEPS } from '../approval/steps.ts';
import type { Request } from '../policy/request.ts';
import { orUndefined } from '../problem.ts';
import { requestSchema } from './messages.ts';

const body = z
  .array(z.strictObject({ request: requestSchema, input: z.optional(z.string()) }))
  .check(z.minLength(1), z.maxLength(MOST_STEPS));

/** The steps in a request's `stdin`. Nothing if they are malformed. */
export function readSteps({ stdin, asker }: Request): Request[] | undefined {
  const { data } = body.safeParse(orUndefined(() => JSON.parse(`${stdin}`)));
  return (
    data &&
    chained(
      data.map(({ request, input }) => ({
        ...request,
        asker,
        stdin: input ? Buffer.from(input, 'base64') : undefined,
      })),
    )
  );
}
