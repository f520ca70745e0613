import { realpathSync } from 'node:fs';
import { systemTool } from '../../../core/host/programs.ts';
import { askTool, type Invocation } from '../../command.ts';
import { Unknown } from '../../effect.ts';
import { nameOf } from '../../words.ts';

export type Maker = 'GNU' | 'uutils' | 'BusyBox';

/** Whose program this is. They differ: GNU's install replaces a file, and BusyBox's may write into it. */
export function makerOf(command: Invocation): Maker {
  const tool = systemTool(command.name);
  const isSame = tool !== undefined && realpathSync(tool) === realpathSync(command.path);
  const answer = (option: string) => {
    const { text = '', stderr = '' } =
      (isSame && askTool(command, command.name, [option], { asNobody: true })) || {};
    return text + stderr;
  };
  const maker =
    /^\S+ \((GNU|uutils) /.exec(answer('--version')) ?? /^(BusyBox) v/m.exec(answer('--help'));
  if (!maker) throw new Unknown(`sudo39 does not know this kind of ${nameOf(command.name)}`);
  return maker[1] as Maker;
}
