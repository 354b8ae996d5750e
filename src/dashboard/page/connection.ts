import { NO_FILTER, PARAMETER_PREFIX, ROUTE_PARAMETER, type Action, type Frame } from '../frame.js';
import { Proofs } from './proofs.js';

/** A server that is there sends a frame at least twice in this time. */
const SILENCE_MS = 10_000;
/** A stream that is silent for this long may be held back by a proxy, so the page polls instead. */
const HELD_BACK_MS = 2500;
const POLL_MS = 1000;
const FIRST_PAUSE_MS = 500;
const LONGEST_PAUSE_MS = 5000;
const LOST = 'The server does not answer';

/** Every action must be sent with its `post`, or it fails behind some proxies. */
const proofs = new Proofs(() => addressOf('proof', {}));

export interface ConnectionListener {
  frame(frame: Frame): void;
  lost(why: string): void;
  /** The reader may no longer see the jobs. It comes before `lost`. */
  refused(): void;
}

/**
 * The page's stream of frames. It asks for a new one whenever that ends, and has none while the page is hidden.
 * To poll is to ask for streams that end after one frame.
 */
export class Connection {
  #filter = NO_FILTER;
  #position = { epoch: '', cursor: '0' };
  #attempt = new AbortController();
  #pause = FIRST_PAUSE_MS;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #polls = false;
  #pollTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(private readonly listener: ConnectionListener) {
    document.addEventListener('visibilitychange', () => this.open());
  }

  open(filter = this.#filter): void {
    this.#filter = filter;
    this.#stop();
    if (document.hidden) return;
    this.#expectFrame();
    void this.#follow();
  }

  async post(action: Action, parameters: Record<string, string>, signal: AbortSignal): Promise<Response> {
    const response = await proofs.post(addressOf(action, parameters), signal);
    // A stream gets its next frame at once.
    if (this.#polls) this.open();
    return response;
  }

  async #follow(): Promise<void> {
    this.#attempt.abort();
    const { signal } = (this.#attempt = new AbortController());
    const problem = await this.#read(signal).catch(() => LOST);
    if (signal.aborted) return;
    if (problem !== undefined) this.#tryLater(problem);
    else if (this.#polls) this.#pollTimer = setTimeout(() => this.open(), POLL_MS);
    else this.open();
  }

  /** Gives what went wrong, unless the stream has ended in the usual way. */
  async #read(signal: AbortSignal): Promise<string | undefined> {
    const response = await fetch(addressOf(this.#polls ? 'frame' : 'frames', { ...this.#filter, ...this.#position }), {
      signal,
    });
    if (response.status === 401 || response.status === 403 || response.redirected) this.#noteRefusal();
    if (!response.headers.get('content-type')?.startsWith('text/event-stream')) return describeRefusal(response);
    proofs.note(response);
    const reader = response.body!.pipeThrough(new TextDecoderStream()).getReader();
    let problem: string | undefined = LOST;
    let rest = '';
    for (let read = await reader.read(); !read.done && !signal.aborted; read = await reader.read()) {
      const events = (rest + read.value).split('\n\n');
      rest = events.pop()!;
      for (const event of events) this.#receive(JSON.parse(event.slice('data: '.length)) as Frame);
      if (events.length > 0) problem = undefined;
    }
    return problem;
  }

  #noteRefusal(): void {
    // The page forgets its timeline, so it needs all of it if it is let in again.
    this.#position = { epoch: '', cursor: '0' };
    this.listener.refused();
  }

  #receive(frame: Frame): void {
    this.#pause = FIRST_PAUSE_MS;
    this.#expectFrame();
    if ('timeline' in frame) this.#position = { epoch: frame.epoch, cursor: String(frame.timeline.cursor) };
    this.listener.frame(frame);
  }

  #expectFrame(): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#tryLater(LOST), SILENCE_MS);
    clearTimeout(this.#pollTimer);
    if (!this.#polls) this.#pollTimer = setTimeout(() => this.#beginPolling(), HELD_BACK_MS);
  }

  #beginPolling(): void {
    this.#polls = true;
    void this.#follow();
  }

  #stop(): void {
    this.#attempt.abort();
    clearTimeout(this.#timer);
    clearTimeout(this.#pollTimer);
  }

  #tryLater(why: string): void {
    this.#stop();
    // The server may have been silent itself, so a stream gets another chance.
    this.#polls = false;
    this.#timer = setTimeout(() => this.open(), this.#pause);
    this.#pause = Math.min(2 * this.#pause, LONGEST_PAUSE_MS);
    this.listener.lost(why);
  }
}

/** With the page's own parameters, which `authorize` may need. It leaves out a password, which `fetch` refuses. */
function addressOf(route: string, more: Record<string, string>): string {
  const parameters = new URLSearchParams(location.search);
  parameters.set(ROUTE_PARAMETER, route);
  for (const [name, value] of Object.entries(more)) parameters.set(PARAMETER_PREFIX + name, value);
  return `${location.origin}${location.pathname}?${parameters}`;
}

/** A proxy or a login page may have answered in the dashboard's place. */
export async function describeRefusal(response: Response): Promise<string> {
  if (response.redirected) return 'The server sends this page elsewhere, so you may have to reload it and sign in';
  const isText = response.headers.get('content-type')?.startsWith('text/plain');
  return (isText && (await response.text()).slice(0, 300)) || `The server answers with status ${response.status}`;
}
