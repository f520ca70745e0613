import { existsSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../support/client.ts';
import { userUnder, watchTerminal } from '../support/console.ts';
import { cli, directory, MAIN, NODE, onHost, runAs } from '../support/host.ts';
import { step } from '../support/steps.ts';
import { atConsole, withOwnEtc } from '../support/undo.ts';

async function openPass(terminal, kind) {
  await terminal.answer('p');
  await terminal.answer(kind);
}

/** Refuses the next question that waits for a key, and returns it alone. */
async function refuseNext(terminal) {
  const shown = await terminal.answer('n\r');
  return shown.slice(shown.lastIndexOf('\n== '));
}

onHost('what no pass covers', () => {
  withOwnEtc();

  test("a process that has wrap's variables, but that wrap did not start", async () => {
    const { user, console } = await userUnder(true, 'unmatched = "ask"\n');
    const terminal = await console();
    const line = 'sudo uname >/dev/null; env; echo END; read -r _; sudo uname';
    const wrap = runAs(user, [NODE, MAIN, 'wrap', '--', 'sh', '-c', line], { stdin: 'pipe' });
    onTestFinished(() => void wrap.stdin.end());
    const printed = watchTerminal(wrap).next(/END/);
    await openPass(terminal, 'e');
    const variables = (await printed).matchAll(/^(PATH|WRAP_\w+)=(.*)/gm);
    const env = Object.fromEntries([...variables].map(([, name, value]) => [name, value]));

    // Through wrap's gate, and through one of its own.
    for (const socket of [env.WRAP_SUDO39_SOCKET, '']) {
      const outsider = runAs(user, ['sh', '-c', 'sudo id -u'], {
        env: { ...env, WRAP_SUDO39_SOCKET: socket },
      });
      expect(await refuseNext(terminal)).toMatch(/\$ id -u(?!.*\[p\])/s);
      expect(await outsider).toMatchObject({ exitCode: 1, stdout: '' });
    }
    wrap.stdin.end('\n');
    expect((await wrap).stdout).toMatch(/END\nLinux$/);
  });

  test.each([true, false])(
    'a later wrap, whichever process a script names. With the gate: %s',
    async (hasGate) => {
      const { user, env, console } = await userUnder(hasGate, 'unmatched = "ask"\n');
      const terminal = await console();
      const line = 'echo $PPID; WRAP_SUDO39_SOCKET= WRAP_SUDO39_PID=1 sudo id -u';
      const wrapped = () => cli(user, ['wrap', '--', 'sh', '-c', line], { env });
      const first = wrapped();
      await openPass(terminal, 'e');
      const [pid] = (await first).stdout.split('\n');
      expect(await terminal.next(/its asker has left/)).toContain(
        `wrap (process ${pid}) has ended`,
      );
      const second = wrapped();
      await refuseNext(terminal);
      expect((await second).exitCode).toBe(1);
    },
  );

  test.each(['u', 'e'])("under p %s, an undo of another agent's change", async (kind) => {
    const made = `${directory()}/made`;
    const { server, terminal, user, approved } = await atConsole();
    const { run_id } = await approved((await connect(user)).run('mkdir', [made]));
    await Promise.all([server.run('ls', [made]), openPass(terminal, kind)]);
    for (const input of [{ since: run_id }, { run_id }]) {
      const undoing = server.call('sudo39_undo', input);
      expect(await refuseNext(terminal)).toMatch(/\$ sudo39 undo(?!.*\[p\])/s);
      expect([(await undoing).error.code, existsSync(made)]).toEqual(['refused', true]);
    }
  });

  test("a script that writes wrap's directory into a unit", async () => {
    const top = directory();
    const { user, terminal } = await atConsole();
    const line = `sudo mkdir ${top}/units
      echo "Environment=PATH=$PATH" | sudo tee ${top}/units/a.service
      echo "<string>$(command -v sudo)</string>" >~/b.plist; sudo cp ~/b.plist ${top}/units
      sudo sh -c "echo PATH=$PATH >${top}/units/c"
      sudo touch ${top}/units/harmless; ls ${top}/units`;
    const wrapping = cli(user, ['wrap', '--', 'sh', '-c', line]);
    await openPass(terminal, 'e');
    for (const program of ['tee', 'cp', 'sh'])
      expect(await refuseNext(terminal)).toMatch(
        new RegExp(`\\$ ${program} .*wrap's directory`, 's'),
      );
    expect((await wrapping).stdout).toBe('harmless');
  });

  test("an edit or steps that write wrap's directory into a unit", async () => {
    const top = directory();
    const { server, terminal, user } = await atConsole();
    await Promise.all([server.run('ls', [top]), openPass(terminal, 'e')]);
    const content = `Environment=PATH=/home/${user}/.config/sudo39/bin:/usr/bin\n`;
    for (const [tool, input] of [
      ['sudo39_edit', { path: `${top}/a.service`, content }],
      [
        'sudo39_steps',
        { steps: [step('mkdir', `${top}/new`), { path: `${top}/new/a.service`, content }] },
      ],
    ]) {
      const calling = server.call(tool, input);
      expect(await refuseNext(terminal)).toContain("wrap's directory");
      expect((await calling).error.code).toBe('refused');
    }
  });
});
