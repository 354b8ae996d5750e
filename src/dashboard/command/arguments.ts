import { parseArgs } from 'node:util';
import { quote } from '../../host/arguments.js';

export const HELP = `Serves the dashboard of a job store or a cluster on 127.0.0.1, until Ctrl+C.

Usage:
  umbra-jobs dashboard FILE [options]
  umbra-jobs dashboard redis://HOST:PORT --name NAME [options]

Options:
  --name NAME   The cluster's name
  --port PORT   Default: a free port
  --read-only   Refuse every action
  --show-data   Show the inputs, values and logs of jobs
  -h, --help    Show this text`;

const OPTIONS = {
  name: { type: 'string' },
  port: { type: 'string' },
  'read-only': { type: 'boolean' },
  'show-data': { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
} as const;

/** The arguments make no sense, as against naming something that cannot be opened. */
export class UsageError extends Error {}

export interface Invocation {
  readonly source: { readonly file: string } | { readonly url: string; readonly name: string };
  readonly port: number;
  readonly readOnly: boolean;
  readonly showData: boolean;
}

export function readArguments(args: string[]): Invocation | 'help' {
  // Node's own errors would repeat the arguments, passwords included.
  const { values, positionals, tokens } = parseArgs({ args, options: OPTIONS, strict: false, tokens: true });
  if (values.help) return 'help';
  for (const token of tokens) if (token.kind === 'option') checkOption(token);
  const [command, target] = positionals;
  if (command !== 'dashboard') throw new UsageError(`Expected the command "dashboard", got ${show(command)}`);
  if (!target || positionals.length > 2)
    throw new UsageError(`Expected one file or Redis URL, got ${target ? positionals.length - 1 : 'none'}`);
  const { name, port = '0' } = values as { name?: string; port?: string };
  if (!/^\d+$/.test(port) || Number(port) > 65_535)
    throw new UsageError(`Expected --port to be a number from 0 to 65535, got ${show(port)}`);
  return {
    source: toSource(target, name),
    port: Number(port),
    readOnly: values['read-only'] === true,
    showData: values['show-data'] === true,
  };
}

function checkOption({ name, rawName, value }: { name: string; rawName: string; value: string | undefined }): void {
  if (!Object.hasOwn(OPTIONS, name)) throw new UsageError(`There is no option ${show(rawName)}`);
  const takesValue = OPTIONS[name as keyof typeof OPTIONS].type === 'string';
  // Or `--name --read-only` would serve a page that can act.
  if (takesValue && (!value || value.startsWith('--'))) throw new UsageError(`Expected a value after ${rawName}`);
  if (!takesValue && value !== undefined) throw new UsageError(`Expected no value after ${rawName}`);
}

function toSource(target: string, name: string | undefined): Invocation['source'] {
  if (/^\s*rediss?:\/\//i.test(target)) {
    if (name === undefined) throw new UsageError("Expected --name, with the cluster's name, beside a Redis URL");
    return { url: target, name };
  }
  if (name !== undefined || /^(?!file:)[a-z][a-z\d+.-]+:\/\//i.test(target)) {
    const expected = name === undefined ? 'a file or a redis:// URL' : 'a redis:// URL beside --name';
    throw new UsageError(`Expected ${expected}, got ${show(target)}`);
  }
  return { file: target };
}

/** An argument for a message. Any may be a mistyped URL, so what could be a password is left out. */
export function show(argument: string | undefined): string {
  if (argument === undefined) return 'none';
  return quote(argument.replace(/(:\/*).*@/s, '$1…@').replace(/([?=]).*/s, '$1…'));
}
