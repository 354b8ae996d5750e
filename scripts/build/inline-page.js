import { resolve } from 'node:path';
import { build } from 'rolldown';

const READER = resolve('src/dashboard/page-script.ts');

let script;

async function bundlePage() {
  const { output } = await build({
    input: 'src/dashboard/page/main.ts',
    platform: 'browser',
    transform: { target: 'es2022' },
    onLog: (level, log, report) => report(level === 'warn' ? 'error' : level, log),
    checks: { pluginTimings: false },
    output: { minify: true },
    write: false,
  });
  return output[0].code;
}

/** A plugin that replaces the module that bundles the dashboard's script with one that holds its text. */
export function inlinePage() {
  return {
    name: 'inline-page',
    async load(id) {
      if (id !== READER) return null;
      return `export const readPageScript = () => ${JSON.stringify(await (script ??= bundlePage()))};`;
    },
  };
}
