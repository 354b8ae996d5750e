import { readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import ts from 'typescript';
import { CHECKOUT, ENTRY_POINTS } from './entry-points.js';

/** The compiler takes many seconds on a busy machine. Pass this to `jest.setTimeout`. */
export const COMPILER_TIMEOUT = 180_000;

const { config } = ts.readConfigFile(join(CHECKOUT, 'tsconfig.json'), ts.sys.readFile);
const configured = ts.parseJsonConfigFileContent(config, ts.sys, CHECKOUT).options;

/** The options of tsconfig.json, with each entry point resolved to its source. */
export const PROJECT_OPTIONS: ts.CompilerOptions = {
  ...configured,
  typeRoots: [join(CHECKOUT, 'node_modules/@types')],
  paths: { ...configured.paths, ...Object.fromEntries(ENTRY_POINTS.map((entry) => [entry.specifier, [entry.source]])) },
};

/** The absolute paths of the files under a folder of the checkout whose names end in `suffix`. */
export function filesUnder(folder: string, suffix: string): string[] {
  return readdirSync(join(CHECKOUT, folder), { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith(suffix))
    .map((file) => join(CHECKOUT, folder, file))
    .sort();
}

/** Type-checks modules, given as text by absolute path, in one program. Returns one message for each error in them. */
export function typeErrors(modules: Map<string, string>, overrides: ts.CompilerOptions = {}): string[] {
  const options = { ...PROJECT_OPTIONS, ...overrides };
  const host = ts.createCompilerHost(options);
  host.getCurrentDirectory = () => CHECKOUT;
  host.readFile = (path) => modules.get(resolve(path)) ?? ts.sys.readFile(path);
  host.fileExists = (path) => modules.has(resolve(path)) || ts.sys.fileExists(path);
  const program = ts.createProgram([...modules.keys()], options, host);

  const inModules = [...modules.keys()].flatMap((path) => {
    const file = program.getSourceFile(path)!;
    return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)];
  });
  return [...program.getOptionsDiagnostics(), ...program.getGlobalDiagnostics(), ...inModules].map((diagnostic) =>
    ts.formatDiagnostic(diagnostic, host).trim(),
  );
}
