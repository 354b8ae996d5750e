// What a bundler for browsers gets in place of the entry points that need Node.
import { codedError } from './coded-error.js';

function nodeOnly(entry: string, advice: string): new () => never {
  return class {
    constructor() {
      throw codedError(
        'ERR_NODE_ONLY',
        `'umbra-jobs/${entry}' is for Node, and this bundle is for a browser. ${advice}`,
      );
    }
  } as new () => never;
}

const IN_NODE = "Use it on a server or in a desktop app's main process";

export const ThreadPool = /* @__PURE__ */ nodeOnly('threads', "Use WorkerPool from 'umbra-jobs/workers'");
export const JobStore = /* @__PURE__ */ nodeOnly('sqlite', IN_NODE);
export const Cluster = /* @__PURE__ */ nodeOnly('bullmq', IN_NODE);
