import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';

/**
 * A model on 127.0.0.1 that makes these calls in order. `sent` has what it got back for each, under
 * the same name.
 */
export async function scriptedModel(api, calls) {
  const names = Object.keys(calls);
  const [requests, sent] = [[], {}];
  const server = createServer(async (request, response) => {
    if (request.method !== 'POST' || !api.path.test(request.url))
      return void response.writeHead(404).end();
    const body = await json(request);
    // Clients also ask for titles and the like, and offer no tools then.
    const isConversation = JSON.stringify(body).includes('"tools":[{');
    const results = api.results(body);
    if (isConversation) requests.push(body);
    for (const [index, result] of results.entries()) sent[names[index]] ??= result;
    const call = isConversation ? calls[names[results.length]] : undefined;
    response.writeHead(200, { 'content-type': 'text/event-stream' });
    for (const event of api.events(call, `call_${results.length}`))
      response.write(
        `${event.type ? `event: ${event.type}\n` : ''}data: ${JSON.stringify(event)}\n\n`,
      );
    response.end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    requests,
    sent,
    close: () => void server.close(),
  };
}
