// Just enough of three vendors' streaming APIs for a model that calls one tool a turn.
// `results` reads the tool results in a request, oldest first. `events` makes the reply: the call,
// or with none the last words.

export const LAST_WORDS = 'The script is over.';

const textOf = (content) =>
  typeof content === 'string' ? content : content.map(({ text = '' }) => text).join('\n');

export const MESSAGES = {
  path: /\/messages(\?|$)/,
  results: ({ messages }) =>
    messages
      .flatMap(({ content }) => content)
      .filter(({ type }) => type === 'tool_result')
      .map(({ content }) => textOf(content)),
  events(call, id) {
    const usage = { input_tokens: 1, output_tokens: 1 };
    const [block, delta] = call
      ? [
          { type: 'tool_use', id, name: call.name, input: {} },
          { type: 'input_json_delta', partial_json: JSON.stringify(call.input) },
        ]
      : [
          { type: 'text', text: '' },
          { type: 'text_delta', text: LAST_WORDS },
        ];
    return [
      {
        type: 'message_start',
        message: { id, type: 'message', role: 'assistant', model: 'm', content: [], usage },
      },
      { type: 'content_block_start', index: 0, content_block: block },
      { type: 'content_block_delta', index: 0, delta },
      { type: 'content_block_stop', index: 0 },
      { type: 'message_delta', delta: { stop_reason: call ? 'tool_use' : 'end_turn' }, usage },
      { type: 'message_stop' },
    ];
  },
};

export const RESPONSES = {
  path: /\/responses$/,
  results: ({ input }) =>
    input.filter(({ type }) => /_call_output$/.test(type)).map(({ output }) => textOf(output)),
  events(call, id) {
    const item = call
      ? { type: 'custom_tool_call', call_id: id, ...call }
      : {
          type: 'message',
          role: 'assistant',
          content: [{ type: 'output_text', text: LAST_WORDS }],
        };
    return [
      { type: 'response.created', response: { id } },
      { type: 'response.output_item.done', item },
      { type: 'response.completed', response: { id } },
    ];
  },
};

export const GENERATE_CONTENT = {
  path: /:streamGenerateContent/,
  results: ({ contents }) =>
    contents
      .flatMap(({ parts }) => parts)
      .filter(({ functionResponse }) => functionResponse)
      .map(({ functionResponse }) => Object.values(functionResponse.response).join('\n')),
  events(call, id) {
    const part = call
      ? { functionCall: { id, name: call.name, args: call.input } }
      : { text: LAST_WORDS };
    return [{ candidates: [{ content: { role: 'model', parts: [part] }, finishReason: 'STOP' }] }];
  },
};
