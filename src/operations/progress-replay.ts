import type { ProgressSink, ProgressState } from '../progress/task-progress.js';

const NOTHING_YET: ProgressState = { taskName: '', subTaskName: '', total: undefined, worked: 0, finished: false };

/** Brings a monitor up to the progress of a run elsewhere. States may be skipped. */
export class ProgressReplay {
  #last = NOTHING_YET;

  constructor(private readonly monitor: ProgressSink) {}

  apply(state: ProgressState): void {
    const { monitor } = this;
    const last = this.#last;
    // A second run starts from nothing, and a bar does not go back.
    this.#last = { ...state, worked: Math.max(state.worked, last.worked) };
    if (state.total !== undefined && state.total !== last.total) monitor.beginTask(state.taskName, state.total);
    else if (state.taskName !== last.taskName) monitor.setTaskName(state.taskName);
    if (state.subTaskName !== last.subTaskName) monitor.subTask(state.subTaskName);
    // Even none, since a report that changes nothing, as with an unknown total, still shows that the run is alive.
    monitor.worked(Math.max(0, state.worked - last.worked));
    if (state.finished && !last.finished) monitor.done();
  }
}
