import { mkdirSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, posix } from 'node:path';
import { ENTRIES } from './manifest.js';

// An import would first scan the whole compiler for its exports.
const ts = createRequire(import.meta.url)('typescript');

function write(path, text) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}

/** `#private` is an error under ES5, TypeScript 5's default target. A private field keeps look-alikes out as well. */
function withoutPrivateNames(text) {
  return text.replace(/(class (\w+).*\{\s+)#private;/g, '$1private "#$2";');
}

/** Writes the declarations of the entry points and of the files that those name, and no others. */
function writeDeclarations() {
  const { config } = ts.readConfigFile('tsconfig.build.json', ts.sys.readFile);
  const { options, fileNames } = ts.parseJsonConfigFileContent(config, ts.sys, '.');
  const program = ts.createProgram(fileNames, { ...options, noCheck: true });
  const modules = new Set(ENTRIES);
  for (const module of modules) {
    const { diagnostics } = program.emit(program.getSourceFile(`src/${module}.ts`), (_path, text) => {
      write(`dist/types/${module}.d.ts`, withoutPrivateNames(text));
      for (const { fileName } of ts.preProcessFile(text).importedFiles) {
        if (fileName.startsWith('.')) modules.add(posix.join(posix.dirname(module), fileName.replace(/\.js$/, '')));
      }
    });
    if (diagnostics.length > 0) throw new Error(ts.formatDiagnostics(diagnostics, ts.createCompilerHost(options)));
  }
}

/** All builds share one set of declarations, so that a required `Job` and an imported one have the same type. */
export function buildTypes() {
  writeDeclarations();
  // An ES module may import CommonJS types, but under `node16` not the other way round.
  write('dist/types/package.json', '{ "type": "commonjs" }\n');
  for (const entry of ENTRIES) {
    for (const file of [`${entry}.d.ts`, `${entry}.d.cts`, `node/${entry}.d.ts`]) {
      const toDist = '../'.repeat(file.split('/').length - 1) || './';
      write(`dist/${file}`, `export * from '${toDist}types/${entry}.js';\n`);
    }
  }
}
