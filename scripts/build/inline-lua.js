import { readdirSync, readFileSync } from 'node:fs';
import { join, resolve, sep } from 'node:path';

const READER = resolve('src/redis/lua-files.ts');
const FOLDER = 'src/redis/lua';

/** A plugin that replaces the module that reads the Lua files with one that holds their text. */
export function inlineLua() {
  return {
    name: 'inline-lua',
    load(id) {
      if (id !== READER) return null;
      const files = readdirSync(FOLDER, { recursive: true })
        .filter((file) => file.endsWith('.lua'))
        .map((file) => [file.slice(0, -'.lua'.length).replace(sep, '/'), readFileSync(join(FOLDER, file), 'utf8')]);
      return `const LUA = ${JSON.stringify(Object.fromEntries(files))};\nexport const readLua = (name) => LUA[name];`;
    },
  };
}
