import { callWrap } from './cli/wrap/warm-client.ts';
import { SOCKET_VARIABLE } from './cli/wrap/warm-messages.ts';

// The entry point of the `sudo` that `sudo39 wrap` puts on the PATH. It hands the call to the
// running `wrap`, which is quick. If there is none to take it, it loads all of sudo39 and serves
// the call itself.

// sudo's arguments come after Node, this script and the flag --as-sudo.
const args = process.argv.slice(3);
const socket = process.env[SOCKET_VARIABLE];
const serveItself = () =>
  void import('./cli/wrap/cold-start.ts').then(({ startCold }) => startCold(__dirname, args));

if (socket) callWrap(socket, args, serveItself);
else serveItself();
