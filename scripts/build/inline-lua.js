import { readdirSync, readFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';

const READER = resolve('src/operations/bullmq/lua-files.ts');
const FOLDER = 'src/operations/bullmq/lua';

/** A plugin that replaces the module that reads the Lua files with one that holds their text. */
export function inlineLua() {
  return {
    name: 'inline-lua',
    load(id) {
      if (id !== READER) return null;
      const files = readdirSync(FOLDER).map((file) => [
        basename(file, '.lua'),
        readFileSync(join(FOLDER, file), 'utf8'),
      ]);
      return `const LUA = ${JSON.stringify(Object.fromEntries(files))};\nexport const readLua = (name) => LUA[name];`;
    },
  };
}
