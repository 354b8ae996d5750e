import { NullProgressMonitor } from 'umbra-jobs';

/** Adds up what it is told, with no corrections. */
export class RecordingMonitor extends NullProgressMonitor {
  readonly calls = [];
  total = NaN;
  work = 0;

  get fraction() {
    return this.work / this.total;
  }

  override beginTask(name, total) {
    this.calls.push(['beginTask', name, total]);
    this.total = total;
    this.work = 0;
  }

  override worked(work) {
    this.calls.push(['worked', work]);
    this.work += work;
  }

  override subTask(name) {
    this.calls.push(['subTask', name]);
  }

  override setTaskName(name) {
    this.calls.push(['setTaskName', name]);
  }

  override done() {
    this.calls.push(['done']);
  }
}
