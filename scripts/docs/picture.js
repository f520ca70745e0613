// Runs test/picture on the systemd host, and draws what its console showed as the README's picture.
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { stripVTControlCharacters } from 'node:util';

const PATH = 'docs/picture.svg';
const CAPTIONS = ['See the effect, and answer once for the whole job', 'Undo it'];
const [FONT, CELL, ROW, MARGIN] = [14, 8.4, 19, 20];
/** By the console's colour codes. */
const STYLES = {
  1: 'fill="#ffffff" font-weight="bold"',
  2: 'fill="#8b949e"',
  31: 'fill="#ff7b72"',
  '1;31': 'fill="#ff7b72" font-weight="bold"',
  32: 'fill="#7ee787"',
  33: 'fill="#e3b341"',
  36: 'fill="#76e3ea"',
};

function recordScreens() {
  const { status, stdout } = spawnSync(process.execPath, ['scripts/suites/systemd.js'], {
    env: { ...process.env, TEST_SUITE: 'picture', NO_COLOR: '1' },
    stdio: ['ignore', 'pipe', 'inherit'],
    encoding: 'utf8',
  });
  const [, screens] = /^SCREENS (.*)$/m.exec(stdout) ?? [];
  if (status === 0 && screens) return JSON.parse(screens);
  console.error(`${stdout}The run failed, so ${PATH} is unchanged.`);
  process.exit(1);
}

/**
 * As a terminal has it: a colour lasts until its reset, and a long line goes on in the next row.
 */
function rowsOf(screen, columns) {
  let code;
  return screen
    .trim()
    .split('\r\n')
    .flatMap((written) => {
      // The console wipes its prompt, and writes over it.
      const raw = written.split('\r').at(-1);
      code = /^.\[([\d;]+)m/.exec(raw)?.[1] ?? code;
      const [line, style] = [
        stripVTControlCharacters(raw).replaceAll('\u0007', ''),
        STYLES[code] ?? '',
      ];
      if (raw.endsWith('[0m')) code = undefined;
      return (line.match(new RegExp(`.{1,${columns}}`, 'g')) ?? ['']).map((text) => ({
        text,
        style,
      }));
    });
}

const escaped = (text) => text.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);

const { columns, screens } = recordScreens();
const panels = screens.map((screen) => rowsOf(screen, columns));
const width = Math.ceil(columns * CELL) + 2 * MARGIN;
const shapes = [];
let y = 0;
for (const [at, rows] of panels.entries()) {
  shapes.push(
    `<rect y="${y}" width="${width}" height="${2 * ROW}" fill="#30363d"/>`,
    `<text x="${MARGIN}" y="${y + ROW + 5}" font-family="sans-serif" ${STYLES[1]}>${CAPTIONS[at]}</text>`,
  );
  y += 2.5 * ROW;
  for (const { text, style } of rows) {
    y += ROW;
    if (text)
      shapes.push(`<text x="${MARGIN}" y="${y}"${style && ` ${style}`}>${escaped(text)}</text>`);
  }
  y += ROW;
}
const font = `font-family="Menlo, Consolas, 'DejaVu Sans Mono', monospace" font-size="${FONT}"`;
writeFileSync(
  PATH,
  `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${y}" viewBox="0 0 ${width} ${y}" ${font} fill="#e6edf3" xml:space="preserve">
<title>The sudo39 console: a question about a job, and one about its undo</title>
<style>text { white-space: pre }</style>
<rect width="${width}" height="${y}" fill="#0d1117"/>
${shapes.join('\n')}
</svg>
`,
);
console.log(`Wrote ${PATH}`);
