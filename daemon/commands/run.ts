import type { CommandModule } from 'yargs';
import { Failure } from '../failure.js';
import type { Sandbox } from '../sandbox/sandbox.js';
import { FLAGS, toOptions, type Flags } from './flags.js';

/** As env(1) and timeout(1): xefs itself failed, not the command. */
const OWN_FAILURE_STATUS = 125;

export function runCommand(
  sandbox: Sandbox | undefined,
  command: string[],
): CommandModule<object, Flags> {
  return {
    command: 'run',
    describe: 'Run a command with the simulated /sys',
    builder: (yargs) =>
      yargs
        .usage('$0 run [OPTIONS] [--] [COMMAND...]\n\nRun COMMAND, or a shell, on a new machine.')
        .options(FLAGS)
        .example('$0 run ls /sys/bus/pci/drivers/xe', 'List the bound GPUs')
        .example('$0 run -q --log-file log bats test', 'Keep the reasons in a file'),
    handler: async (flags) => {
      if (!sandbox) throw new Failure('put options after "run", as in: xefs run --quiet', 2);
      const argv = command.length > 0 ? command : [process.env.SHELL || 'sh'];
      const ending = await sandbox.run(argv, toOptions(flags));
      if (typeof ending !== 'number') throw new Failure(ending.failure, OWN_FAILURE_STATUS);
      process.exitCode = ending;
    },
  };
}

/** Parts our arguments from COMMAND's, which yargs must neither claim nor turn into numbers. */
export function splitAtCommand(args: string[]): [own: string[], command: string[]] {
  const takesValue = Object.entries(FLAGS)
    .filter(([, flag]) => flag.type !== 'boolean')
    .map(([name]) => `--${name}`);
  let at = 1;
  for (let arg = args[at]; arg?.startsWith('-'); arg = args[at]) {
    if (arg === '--') return [args.slice(0, at), args.slice(at + 1)];
    at += takesValue.includes(arg) ? 2 : 1;
  }
  return [args.slice(0, at), args.slice(at)];
}
