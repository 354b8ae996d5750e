import { context, trace, type Context } from '@opentelemetry/api';
import type { StepTracer } from '../operations/trace-carrier.js';
import { endSpan, resultLabels } from './attempt.js';
import { safely, type Telemetry } from './telemetry.js';

/** Makes a span of each attempt of a workflow's step, inside the span of the run. */
export function stepTracerFor(telemetry: Telemetry, ofRun: Context): StepTracer {
  return async ({ name, attempt }, perform) => {
    const attributes = { 'umbra.step.name': name, 'umbra.step.attempt': attempt };
    const span = safely(() => telemetry.tracer.startSpan(`step ${name}`, { attributes }, ofRun));
    if (span === undefined) return perform();
    const ended = await context.with(trace.setSpan(ofRun, span), perform);
    endSpan(span, ended.result, resultLabels(ended.result, false));
    return ended;
  };
}
