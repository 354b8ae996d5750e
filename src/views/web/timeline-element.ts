import { wrongType } from '../../host/arguments.js';
import type { JobManager } from '../../jobs/api/job-manager.js';
import { RunRecorder } from '../timeline/run-recorder.js';
import { WAITING } from '../watched-jobs.js';
import { isManager } from '../watched-line.js';
import { SourceElement } from './source-element.js';
import { TIMELINE_CSS, TimelineView } from './timeline-view.js';

const DRAW_EVERY_MS = 500;

/** `<job-timeline>`: the last minutes of a manager, with a lane for each worker and a bar for each run and its wait. */
export class JobTimelineElement extends SourceElement<JobManager> {
  readonly #view = new TimelineView();
  #recording: { readonly recorder: RunRecorder; cursor: number } | undefined;
  #timer: ReturnType<typeof setInterval> | undefined;

  constructor() {
    super(TIMELINE_CSS);
    this.root.append(this.#view.element);
  }

  /** @internal */
  protected override checkSource(value: unknown): JobManager {
    if (isManager(value)) return value;
    throw wrongType('source', 'a JobManager', value);
  }

  /** @internal */
  protected override sourceChanged(): void {
    this.#stop();
  }

  /** @internal */
  protected watch(manager: JobManager): () => void {
    this.#recording ??= { recorder: new RunRecorder(manager, { queued: this.#wake }), cursor: 0 };
    this.#draw();
    // An element that is only being moved is back on the page by then, and keeps what it has recorded.
    return () => queueMicrotask(() => void (this.isConnected || this.#stop()));
  }

  readonly #wake = (): void => {
    this.#timer ??= setInterval(() => this.#draw(), DRAW_EVERY_MS);
  };

  #draw(): void {
    const recording = this.#recording!;
    const update = recording.recorder.read(recording.cursor);
    recording.cursor = update.cursor;
    this.#view.update(update);
    if (this.#view.isEmpty && recording.recorder.line.count(WAITING) === 0) this.#rest();
    else this.#wake();
  }

  #rest(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #stop(): void {
    this.#rest();
    this.#recording?.recorder.stop();
    this.#recording = undefined;
    this.#view.clear();
  }
}
