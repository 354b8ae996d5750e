import { Actions, isAction } from './actions.js';
import { ASSETS, pageFor } from './assets.js';
import { firstFrameOf, reply, type Question, type Reply } from './exchange.js';
import { FrameSource } from './frame-source.js';
import { FrameStream } from './frame-stream.js';
import { ROUTE_PARAMETER, type Action } from './frame.js';
import { readFilter, readParameter } from './parameters.js';
import { OriginGuard } from './origin-guard.js';
import { PROOF_HEADER, PROOF_WANTED } from './proof-header.js';
import type { Subject } from './subject.js';

const MOST_STREAMS = 32;

/** Answers the requests for one dashboard. */
export class Routes {
  readonly #frames: FrameSource;
  readonly #actions: Actions;
  readonly #streams = new Set<FrameStream>();
  readonly #origins = new OriginGuard();
  #isClosed = false;

  constructor(
    private readonly subject: Subject,
    private readonly authorize: (request: unknown) => unknown,
    private readonly readOnly: boolean,
  ) {
    this.#frames = new FrameSource(subject, readOnly);
    this.#actions = new Actions(subject, this.#frames);
  }

  readonly answer = async (question: Question): Promise<Reply> => {
    const refusal = await this.#askAuthorize(question);
    if (refusal) return reply(403, refusal);
    if (await question.hasBody()) return reply(413, 'The dashboard takes no request with a body');
    if (this.#isClosed) return reply(503, 'The dashboard is closed');

    const { method, parameters } = question;
    const route = parameters.get(ROUTE_PARAMETER);
    if (route !== null && isAction(route)) return this.#act(route, question);
    const methods = route === 'frames' ? ['GET'] : ['GET', 'HEAD'];
    if (!methods.includes(method)) return wrongMethod(methods);
    if (route === null) return reply(200, pageFor(parameters), 'text/html');
    if (route === 'frames') return this.#origins.withProof(question, this.#openStream(parameters));
    if (route === 'frame') return this.#origins.withProof(question, await firstFrameOf(this.#openStream(parameters)));
    if (route === 'proof') return this.#origins.withProof(question, reply(200, ''));
    const asset = ASSETS.get(route);
    return asset ? reply(200, asset.read(), asset.type) : reply(404, 'The dashboard has no such route');
  };

  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    for (const stream of this.#streams) stream.close();
    this.#actions.close();
    this.subject.close();
  }

  /** What was thrown is not told, since whoever asks is nobody we know. */
  async #askAuthorize({ request }: Question): Promise<string | undefined> {
    const { authorize } = this;
    try {
      return (await authorize(request)) === true ? undefined : 'Refused, since authorize did not answer true';
    } catch {
      return 'Refused, since authorize failed';
    }
  }

  async #act(action: Action, question: Question): Promise<Reply> {
    if (question.method !== 'POST') return wrongMethod(['POST']);
    if (!this.#origins.allows(question)) return fromOtherOrigin();
    if (this.readOnly) return reply(403, 'The dashboard is read-only');
    try {
      return await this.#actions.perform(action, question.parameters);
    } finally {
      this.#frames.outdate();
      for (const stream of this.#streams) stream.hurry();
    }
  }

  #openStream(parameters: URLSearchParams): Reply {
    if (this.#streams.size >= MOST_STREAMS) return reply(503, `${MOST_STREAMS} pages are open already`);
    const read = (name: string): string => readParameter(parameters, name);
    const filter = readFilter(parameters);
    const cursor = read('epoch') === this.#frames.epoch ? Number(read('cursor')) || 0 : 0;
    const stream = new FrameStream(this.#frames, filter, cursor);
    this.#streams.add(stream);
    stream.closed.addEventListener('abort', () => this.#streams.delete(stream));
    return reply(200, stream, 'text/event-stream');
  }
}

function fromOtherOrigin(): Reply {
  return reply(403, "An action must come from the dashboard's own origin", 'text/plain', {
    [PROOF_HEADER]: PROOF_WANTED,
  });
}

function wrongMethod(allowed: string[]): Reply {
  return reply(405, `Expected ${allowed.join(' or ')}`, 'text/plain', { allow: allowed.join(', ') });
}
