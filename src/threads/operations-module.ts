import { quote } from '../host/arguments.js';
import { fieldOf, messageOf } from '../progress/errors.js';
import { codedError } from '../operations/coded-error.js';
import { findCore, type OperationCore } from '../operations/operation-core.js';
import { lacksCompiler, loadModule } from './load-module.js';
import { importOnThread } from './own-module.js';
import type { TsNodeOptions } from './ts-node-options.js';

/** The operations that a module exports. */
export class OperationsModule {
  #cores: OperationCore[] | undefined;

  constructor(
    private readonly url: string,
    private readonly tsNode: TsNodeOptions | undefined,
  ) {}

  async find(id: string): Promise<OperationCore> {
    const cores = (this.#cores ??= coresIn(await this.#load()));
    const [core, twin] = cores.filter((candidate) => candidate.id === id);
    if (core && !twin) return core;
    const exported = cores.map((other) => quote(other.id)).join(', ') || 'none';
    const message = twin
      ? `${this.url} exports two operations with the id ${quote(id)}. Give each its own.`
      : `${this.url} does not export the operation ${quote(id)}. Export it there. The module has: ${exported}.`;
    throw codedError('ERR_UNKNOWN_OPERATION', message);
  }

  async #load(): Promise<object> {
    try {
      return await importOnThread(this.url, () => loadModule(this.url, this.tsNode));
    } catch (error) {
      throw codedError('ERR_OPERATIONS_MODULE', this.#explain(error), error);
    }
  }

  #explain(error: unknown): string {
    const reason = messageOf(error);
    const code = fieldOf(error, 'code');
    const needsTsx = lacksCompiler(this.url, error);
    if (!needsTsx && code === 'ERR_MODULE_NOT_FOUND' && fieldOf(error, 'url') === this.url) {
      return `There is no module at ${this.url}. Set the pool's "module" option to the one that exports the operations.`;
    }
    const remedy = needsTsx
      ? 'For TypeScript, run "npm install --save-dev tsx", which threads then use, or give the "module" option a JavaScript file'
      : 'Check the "module" option, and that the module can be imported on a worker thread';
    return `${this.url} failed to load on a thread: ${reason}. ${remedy}.`;
  }
}

/** Looks one level into the default export too, which is all that a CommonJS module may have. */
function coresIn(exports: object): OperationCore[] {
  const candidates = [...Object.values(exports), ...Object.values(fieldOf(exports, 'default') ?? {})];
  return [...new Set(candidates.flatMap((candidate) => findCore(candidate) ?? []))];
}
