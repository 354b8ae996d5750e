const graphemes = new Intl.Segmenter();

// Where terminals disagree this errs on the wide side, since a line that is too short does no harm.
const WIDE =
  /[\p{Emoji_Presentation}\u1100-\u115f\u2329\u232a\u2630-\u2637\u268a-\u268f\u2e80-\ua4cf\ua960-\ua97f\uac00-\ud7a3\uf900-\ufaff\ufe10-\ufe19\ufe30-\ufe6f\uff01-\uff60\uffe0-\uffe6\u{16fe0}-\u{1b2ff}\u{1d300}-\u{1d376}\u{1f200}-\u{1f2ff}\u{20000}-\u{3fffd}]|\ufe0f|\u20e3/u;
const PLAIN_ASCII = /^[ -~]*$/;
/** More code units than one cell can sensibly hold. It bounds the work that a huge name can cause. */
const MOST_UNITS_PER_CELL = 16;

/** Puts text, such as a file's name, on one line, and spells out the characters that could steer a terminal. */
export function printable(text: string): string {
  if (PLAIN_ASCII.test(text)) return text;
  return text
    .replace(/[\t\n\r\u2028\u2029]+/g, ' ')
    .replace(/[\p{Cc}\p{Bidi_Control}]/gu, (character) => `\\u{${character.charCodeAt(0).toString(16)}}`);
}

/** @internal Printable text, and the number of cells that it takes. */
export interface Cells {
  readonly text: string;
  readonly width: number;
}

/** @internal Makes `text` printable, and cuts it to `limit` cells with an ellipsis. */
export function fit(text: string, limit: number): Cells {
  if (limit <= 0) return { text: '', width: 0 };
  const whole = printable(text.slice(0, (limit + 1) * MOST_UNITS_PER_CELL));
  if (whole.length <= limit && PLAIN_ASCII.test(whole)) return { text: whole, width: whole.length };
  let width = 0;
  let cut: Cells = { text: '…', width: 1 };
  for (const { segment, index } of graphemes.segment(whole)) {
    if (width < limit) cut = { text: `${whole.slice(0, index)}…`, width: width + 1 };
    width += WIDE.test(segment) ? 2 : 1;
    if (width > limit) return cut;
  }
  return { text: whole, width };
}
