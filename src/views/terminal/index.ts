export type { ProgressStream } from './progress-stream.js';
export { showProgress, type TerminalOptions } from './show-progress.js';
export { printable } from './text.js';
