// Node under Wine cannot wrap Unix pipes in streams, so this gives the server Windows ones and
// copies the bytes.
const { spawn } = require('node:child_process');
const { read, writeSync } = require('node:fs');

const server = spawn(process.execPath, process.argv.slice(2));
server.stdout.on('data', (chunk) => {
  for (let at = 0; at < chunk.length; ) at += writeSync(1, chunk, at);
});
server.stderr.on('data', (chunk) => writeSync(2, chunk));
server.on('exit', () => process.kill(process.pid));

function copyInput() {
  read(0, Buffer.alloc(65536), 0, 65536, null, (error, length, buffer) => {
    if (error || length === 0) server.stdin.end();
    else server.stdin.write(buffer.subarray(0, length), copyInput);
  });
}
copyInput();
