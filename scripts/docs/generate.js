// Writes the files that are derived from the code. With --check it fails if one is stale.

import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { importSource } from '../build/bundle.js';
import { rootLineRows } from '../build/root-lines.js';
import { listOffer } from './connect.js';

await import('../build/unless-built.js');
const { VARIABLES, policyJsonSchema, SUBCOMMANDS } = await importSource();
const { tools, prompts } = await listOffer();

const table = (...rows) =>
  [rows[0], rows[0].map(() => '---'), ...rows.slice(1)]
    .map((cells) => `| ${cells.join(' | ')} |`)
    .join('\n');
const code = (text) => `\`${text}\``;
const typeOf = ({ type, items, enum: choices }) =>
  choices?.map(code).join(', ') ?? (items ? `${items.type}[]` : type);
const fieldsOf = ({ properties, required = [] }) =>
  Object.entries(properties).map(([name, field]) => [
    code(name) + (required.includes(name) ? ' (required)' : ''),
    typeOf(field),
    field.description ?? '',
  ]);

function describeTool({ name, description, inputSchema }) {
  const fields = name === 'sudo39_check' ? [] : fieldsOf(inputSchema);
  return [
    `### ${name}`,
    description,
    ...(fields.length > 0 ? [table(['Argument', 'Type', 'Meaning'], ...fields)] : []),
  ].join('\n\n');
}

function describeSubcommand(name) {
  const help = execFileSync(process.execPath, ['dist/main.js', name, '--help'], {
    encoding: 'utf8',
    env: { HOME: '~' },
  });
  return `### sudo39 ${name}\n\n\`\`\`text\n${help}\`\`\``;
}

const reference = [
  '# Reference',
  'Generated from the code by `npm run docs`. [Results](results.md) explains what the tools return.',
  '## Settings',
  'With a bad setting or policy file the server still starts, because clients hide the stderr of one that exits. It then denies everything, and each call names the fault.',
  table(
    ['Variable', 'Default', 'Meaning'],
    ...Object.entries(VARIABLES).map(([name, cells]) => [code(name), ...cells]),
  ),
  '## Tools',
  'An unknown argument makes a call `invalid`, since an ignored `dry_run` would run as root. The exception is `wait_for_previous`, which one client adds.',
  ...tools.map(describeTool),
  '## Prompts',
  table(
    ['Prompt', 'Argument', 'Meaning'],
    ...prompts.map((prompt) => [
      code(prompt.name),
      prompt.arguments.map(({ name }) => code(name)).join(),
      prompt.description,
    ]),
  ),
  '## Command line',
  'With no subcommand, `sudo39` serves MCP on stdin and stdout.',
  ...Object.keys(SUBCOMMANDS).map(describeSubcommand),
];

const files = {
  'docs/reference.md': `${reference.join('\n\n')}\n`,
  'policy.schema.json': `${JSON.stringify(policyJsonSchema(), null, 2)}\n`,
  'SECURITY.md': readFileSync('SECURITY.md', 'utf8').replace(
    /^\| Role \| Reached by \|.*(\n\|.*)*/m,
    table(
      ['Role', 'Reached by', 'Our lines, about', 'Bundled libraries, in lines'],
      ...(await rootLineRows()),
    ),
  ),
};
for (const [path, content] of Object.entries(files)) {
  if (!process.argv.includes('--check')) writeFileSync(path, content);
  else if (readFileSync(path, 'utf8') !== content) {
    console.error(`${path} is stale. Run: npm run docs`);
    process.exitCode = 1;
  }
}
