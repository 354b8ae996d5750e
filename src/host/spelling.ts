/** The one of `words` that `given` is most likely a slip for, if any is close. */
export function nearestWord(given: string, words: Iterable<string>): string | undefined {
  const typed = given.toLowerCase();
  let nearest: string | undefined;
  let least = Infinity;
  for (const word of words) {
    const known = word.toLowerCase();
    const edits = editsBetween(typed, known);
    // As with `timeoutMs` for `timeout`, or `threads` for `maxThreads`.
    const overlaps = known.length > 3 && typed.length > 3 && (typed.includes(known) || known.includes(typed));
    if (edits < least && (overlaps || edits <= Math.ceil(known.length / 3))) [nearest, least] = [word, edits];
  }
  return nearest;
}

/** The Levenshtein distance. */
function editsBetween(a: string, b: string): number {
  let above = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const row = [i + 1];
    for (let j = 0; j < b.length; j++) {
      row.push(Math.min(row[j]! + 1, above[j + 1]! + 1, above[j]! + (a[i] === b[j] ? 0 : 1)));
    }
    above = row;
  }
  return above[b.length]!;
}
