/**
 * Shows jobs in a terminal. Needs `log-update`.
 *
 * @module umbra-jobs/terminal
 */

export type { ProgressStream } from './progress-stream.js';
export { showProgress, type TerminalOptions } from './show-progress.js';
export { printable } from './text.js';
